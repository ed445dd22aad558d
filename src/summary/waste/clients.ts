// What each known client offers against a waste. The names are those of cloud/resources/client.ts.
import type { Call } from "../calls/table.js";

/** Their users can change flags, and not code. */
const TOOLS = new Set(
  "aws-cli azcopy azure-cli gcloud helm kubectl rclone terraform apt docker git npm pip".split(" "),
);

type Setting = string | ((call: Call) => string | undefined);

const forS3 =
  (text: string): Setting =>
  (call) =>
    call.service === "s3" ? text : undefined;
const preBuffer: Setting = ({ resource }) =>
  resource?.endsWith(".parquet") ? "Read them in fewer, larger ranges: in pyarrow, pass pre_buffer=True." : undefined;

/** By kind and client. Each replaces the rule's own advice. */
const SETTINGS: Record<string, Record<string, Setting>> = {
  polling: {
    boto3: "Poll more often: for a boto3 waiter, lower Delay in WaiterConfig.",
    "aws-sdk-js": "Poll more often: for a waiter of the SDK, lower minDelay and maxDelay.",
    "aws-cli": "Poll more often, with a loop of your own in place of a wait command.",
  },
  paced: {
    helm: "Raise helm's --qps and --burst-limit.",
    kubectl: "kubectl has no flag for its limit, but each process has its own: split the work among several.",
    "client-go": "Raise QPS and Burst in the client's rest.Config.",
    rclone: ({ service }) =>
      service === "drive"
        ? "Lower rclone's --drive-pacer-min-sleep, or raise --tpslimit, if the quota allows."
        : "Raise or remove rclone's --tpslimit, if the quota allows.",
  },
  small_ranges: { "aws-sdk-cpp": preBuffer, aiobotocore: preBuffer },
  head_before_get: {
    boto3: forS3("Call get_object alone, and catch NoSuchKey; download_file sends a HEAD of its own."),
    rclone: ({ service }) =>
      ({
        s3: "Give rclone --s3-no-head-object and --use-server-modtime.",
        blob: "Give rclone --azureblob-no-head-object.",
      })[service ?? ""],
  },
  list_per_key: { rclone: "Give rclone --fast-list." },
  unbatched: {
    "aws-cli": ({ operation }) =>
      operation === "DeleteObject"
        ? "Use aws s3api delete-objects, which takes up to 1000, and check each item's result."
        : undefined,
  },
  new_connections: {
    boto3: "Make one boto3 client and reuse it, with max_pool_connections no lower than the number of threads.",
    "aws-sdk-js": "Make one client and reuse it, with keepAlive on in its agent.",
    requests: "Make the calls through one requests.Session.",
    httpx: "Make the calls through one httpx.Client.",
    curl: "Give one curl all the URLs.",
  },
  serial: {
    rclone: "Raise rclone's --transfers and --checkers to 8 or more.",
    "aws-cli": forS3("Raise s3.max_concurrent_requests in the CLI's configuration to 8 or more."),
    curl: "Give curl --parallel, unless each needs the one before.",
  },
  process_per_call: {
    "aws-cli": forS3("Move all the files with one aws s3 sync or cp --recursive, or use an SDK in one process."),
    kubectl: "Give one kubectl all the objects, such as a folder with -f.",
    rclone: "Give one rclone all the files, with --files-from.",
  },
};

export function settingFor(kind: string, call: Call): string | undefined {
  const settings = SETTINGS[kind] ?? {};
  const setting = Object.hasOwn(settings, call.client ?? "") ? settings[call.client!] : undefined;
  return typeof setting === "function" ? setting(call) : setting;
}

export function isTool({ client }: Call): boolean {
  return client !== undefined && TOOLS.has(client);
}
