import { watchBodies } from "../../../src/cloud/bodies/watch.js";
import { createCallNamer } from "../../../src/cloud/name-call.js";
import { isError } from "../../../src/exchange.js";
import { exchangeOf } from "../exchange.js";

const name = createCallNamer();

/** How a call with this answer is judged, such as `ok`, `throttled Code` or `failed Code`. */
export async function verdictOn(line, content, { pieceBytes = 3, ...options } = {}) {
  const exchange = exchangeOf(line, options);
  const watcher = watchBodies(exchange);
  watcher?.requestData(Buffer.from(options.body ?? ""));
  watcher?.response(exchange.status, exchange.responseHeaders);
  const bytes = Buffer.from(
    typeof content === "string" || Buffer.isBuffer(content) ? content : JSON.stringify(content),
  );
  for (let at = 0; at < bytes.length; at += pieceBytes) watcher?.responseData(bytes.subarray(at, at + pieceBytes), 0);
  const call = (exchange.call = name(exchange, await watcher?.end()));
  return (
    [isError(exchange) && "failed", call.throttled && "throttled", call.errorCode].filter(Boolean).join(" ") || "ok"
  );
}
