// The jobs' surroundings: a MinIO 20 ms away, a second way to it that has a quota, and a shell that knows the clients.
import { spawnSync } from "node:child_process";
import fs from "node:fs";
import path from "node:path";
import { file } from "../origin.mjs";
import { CORES, freePort, isInstalled, start } from "../processes.mjs";

const ROUND_TRIP_MS = 20;
const QUOTA_A_SECOND = 40;
/** Go takes no proxy to `localhost`. */
export const HOST = "s3.bench.test";

const here = (name: string): string => path.join(import.meta.dirname, name);
const FUNCTIONS = `set -e
boto() { "\${BOTO_PYTHON:-python3}" "${here("boto_jobs.py")}" "$@"; }
arrow() { "\${ARROW_PYTHON:-python3}" "${here("arrow_jobs.py")}" "$@"; }
sdk() { "${process.execPath}" "${here("node-jobs.js")}" "$@"; }
s3() { aws --endpoint-url="$ENDPOINT" s3 "$@"; }
s3api() { aws --endpoint-url="$ENDPOINT" s3api "$@"; }
rclone() { AWS_CA_BUNDLE= command rclone --s3-endpoint="$ENDPOINT" --s3-no-check-bucket "$@"; }
`;

export const ENV = {
  PATH: process.env.PATH,
  HOME: file(""),
  BOTO_PYTHON: process.env.BOTO_PYTHON,
  ARROW_PYTHON: process.env.ARROW_PYTHON,
  AWS_ACCESS_KEY_ID: "benchmark",
  AWS_SECRET_ACCESS_KEY: "benchmark",
  AWS_REGION: "us-east-1",
  AWS_DEFAULT_REGION: "us-east-1",
  AWS_EC2_METADATA_DISABLED: "true",
  AWS_CA_BUNDLE: file("origin-ca.pem"),
  SSL_CERT_FILE: file("origin-ca.pem"),
  RCLONE_CONFIG_S3_TYPE: "s3",
  RCLONE_CONFIG_S3_PROVIDER: "Minio",
  RCLONE_CONFIG_S3_ENV_AUTH: "true",
};

export interface Store {
  /** Runs a job close to MinIO, unmeasured. */
  prepare(line: string, folder: string): void;
  /** Runs a job far from MinIO, as the last argument of `wrapper`. */
  run(wrapper: string[], line: string, folder: string): void;
}

function shell(wrapper: string[], line: string, cwd: string, env: NodeJS.ProcessEnv): void {
  const [program, ...args] = [...wrapper, "bash", "-c", FUNCTIONS + line];
  const { status, stderr } = spawnSync(program!, args, {
    cwd,
    env: { ...ENV, ...env },
    stdio: ["ignore", "ignore", "pipe"],
    timeout: 120_000,
  });
  if (status !== 0) throw new Error(`${line} failed: ${stderr}`);
}

async function serve(command: (port: number) => string[], env: NodeJS.ProcessEnv = {}): Promise<number> {
  const port: number = await freePort();
  await start(command(port), { port, cores: CORES.all, env });
  return port;
}

export function startMinio(): Promise<number> {
  fs.mkdirSync(file("certs"));
  fs.copyFileSync(file("origin.pem"), file("certs/public.crt"));
  fs.copyFileSync(file("origin.key"), file("certs/private.key"));
  return serve(
    (port) => ["minio", "server", `--address=127.0.0.1:${port}`, `--certs-dir=${file("certs")}`, file("data")],
    {
      MINIO_ROOT_USER: ENV.AWS_ACCESS_KEY_ID,
      MINIO_ROOT_PASSWORD: ENV.AWS_SECRET_ACCESS_KEY,
      MINIO_BROWSER: "off",
      MINIO_UPDATE: "off",
    },
  );
}

function startQuota(minio: number): Promise<number> {
  const temporary = ["client_body", "proxy", "fastcgi", "uwsgi", "scgi"].map(
    (name) => `${name}_temp_path ${file("nginx")};`,
  );
  return serve((port) => {
    fs.writeFileSync(
      file("quota.conf"),
      `daemon off; pid ${file("quota.pid")}; error_log /dev/null; events {}
      http {
        access_log off; ${temporary.join(" ")}
        limit_req_zone $server_port zone=all:1m rate=${QUOTA_A_SECOND}r/s; limit_req_status 429;
        upstream minio { server 127.0.0.1:${minio}; keepalive 16; }
        server {
          listen 127.0.0.1:${port} ssl; ssl_certificate ${file("origin.pem")}; ssl_certificate_key ${file("origin.key")};
          location / {
            limit_req zone=all burst=10 nodelay; proxy_pass https://minio; proxy_buffering off;
            proxy_http_version 1.1; proxy_set_header Connection ""; proxy_set_header Host $http_host;
          }
        }
      }`,
    );
    return ["nginx", "-e", "stderr", "-c", file("quota.conf")];
  });
}

async function farFrom(target: number): Promise<string> {
  const relay = here("../overhead/distance.js");
  return `https://${HOST}:${await serve((port) => [process.execPath, relay, ...[port, target, ROUND_TRIP_MS].map(String)])}`;
}

export async function startStore(): Promise<Store> {
  const missing = ["minio", "nginx", "aws", "rclone", "taskset"].filter((program) => !isInstalled(program));
  if (missing.length > 0)
    throw new Error(`${missing.join(", ")} not found; docs/reference/advice.md says what to install`);
  const minio = await startMinio();
  const far = { ENDPOINT: await farFrom(minio), LIMITED_ENDPOINT: await farFrom(await startQuota(minio)) };
  const store: Store = {
    prepare: (line, folder) => shell([], line, folder, { ENDPOINT: `https://localhost:${minio}` }),
    run: (wrapper, line, folder) => shell(wrapper, line, folder, far),
  };
  store.prepare("boto seed; arrow seed", file(""));
  return store;
}
