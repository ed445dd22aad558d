// The client library or tool that made a request, where advice can name a setting of its own.
import { remember } from "../../cache.js";

/** Tools come before the libraries that they are built on, since their User-Agent names both. */
const CLIENTS = Object.entries({
  "aws-cli": /^aws-cli\//,
  rclone: /^rclone\//,
  helm: /^helm\//i,
  kubectl: /^kubectl(?:\.exe)?\//,
  terraform: /\b(?:Terraform|OpenTofu)\//,
  gcloud: /\b(?:gcloud|gsutil)\//,
  azcopy: /\bAzCopy\//,
  "azure-cli": /\bAZURECLI\//,
  apt: /^Debian APT-/,
  docker: /^(?:docker|containerd|buildkit)\//,
  git: /^git\//,
  npm: /^(?:npm|pnpm|yarn)\//,
  pip: /^(?:pip|uv)\//,
  aiobotocore: /\baiobotocore\b/,
  boto3: /\bBoto(?:3|core)\//,
  "aws-sdk-js": /^aws-sdk-js\//,
  "aws-sdk-cpp": /^aws-sdk-cpp\//,
  "client-go": /\) kubernetes\//,
  requests: /^python-requests\//,
  httpx: /^python-httpx\//,
  curl: /^curl\//,
});

const clients = remember((agent) => ({ name: CLIENTS.find(([, pattern]) => pattern.test(agent))?.[0] }));

/** One of a fixed list of names, so no text from the header is kept. */
export function clientOf(userAgent: string | undefined): string | undefined {
  // AWS's agents end with marks for the features that each request used.
  return userAgent === undefined ? undefined : clients(userAgent.slice(0, 300)).name;
}
