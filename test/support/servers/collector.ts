// Stands in for an OpenTelemetry collector.
import http from "node:http";
import { buffer } from "node:stream/consumers";
import { listen } from "./origins.js";

/** OTLP's list of keys and typed values, as an object. */
export const attributes = (holder) =>
  Object.fromEntries(holder.attributes.map(({ key, value }) => [key, Object.values(value)[0]]));

/** `answer` may refuse a post or leave it hanging. `spans()` reads the posts that were sent as JSON. */
export async function startCollector(answer = (response) => response.end()) {
  const posts = [];
  const server = http.createServer(async (request, response) => {
    const body = await buffer(request).catch(() => undefined);
    if (body) posts.push({ url: request.url, headers: request.headers, body });
    answer(response);
  });
  const resourceSpans = () => posts.flatMap(({ body }) => JSON.parse(body).resourceSpans);
  return {
    url: `http://127.0.0.1:${await listen(server)}`,
    posts,
    resource: () => attributes(resourceSpans()[0].resource),
    spans: () => resourceSpans().flatMap(({ scopeSpans }) => scopeSpans.flatMap(({ spans }) => spans)),
  };
}
