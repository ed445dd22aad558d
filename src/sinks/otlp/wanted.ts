// Kept apart from otlp.ts, so that asking loads no library.
import { logger } from "../../log/logger.js";

const log = logger("otlp");

/** The variable that decides an exporter setting, such as `PROTOCOL`: the one for traces, else the general one. */
export function otlpSetting(setting: string, env: NodeJS.ProcessEnv): { name: string; value: string } | undefined {
  return [`OTEL_EXPORTER_OTLP_TRACES_${setting}`, `OTEL_EXPORTER_OTLP_${setting}`]
    .map((name) => ({ name, value: env[name]?.trim() ?? "" }))
    .find(({ value }) => value !== "");
}

/** The variables are often meant for other programs too, so one that we cannot follow does not stop the start. */
function decline(reason: string): false {
  log.first(1, reason)?.warning(`no spans are exported: ${reason}`);
  return false;
}

/** Whether to export spans: a collector that speaks OTLP/HTTP is named, and no standard switch says no. */
export function otlpWanted(endpointFlag: string | undefined, env: NodeJS.ProcessEnv): boolean {
  if (env.OTEL_SDK_DISABLED?.trim().toLowerCase() === "true") return false;
  if (endpointFlag !== undefined) return true;

  const endpoint = otlpSetting("ENDPOINT", env);
  if (endpoint === undefined || !/(^|,)\s*otlp\s*(,|$)/i.test(env.OTEL_TRACES_EXPORTER?.trim() || "otlp")) return false;
  const protocol = otlpSetting("PROTOCOL", env);
  if (protocol !== undefined && !/^http\/(protobuf|json)$/i.test(protocol.value)) {
    return decline(`${protocol.name} is "${protocol.value}"; set http/protobuf or http/json, or give -otlp_endpoint`);
  }
  if (!/^https?:\/\//i.test(endpoint.value) || !URL.canParse(endpoint.value)) {
    return decline(`${endpoint.name} is not a URL such as http://localhost:4318`);
  }
  return true;
}
