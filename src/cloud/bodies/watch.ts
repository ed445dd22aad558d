// Picks the few calls whose bodies say something that their status does not.
import type { BodyWatcher, RequestHead } from "../../exchange.js";
import { modelEndpoint } from "../models/endpoints.js";
import { ModelWatcher } from "../models/watcher.js";
import { watchS3 } from "./s3.js";

export function watchBodies(head: RequestHead): BodyWatcher | undefined {
  if (head.method !== "POST" && head.method !== "PUT") return undefined;
  const endpoint = head.method === "POST" ? modelEndpoint(head) : undefined;
  return watchS3(head) ?? (endpoint && new ModelWatcher(endpoint));
}
