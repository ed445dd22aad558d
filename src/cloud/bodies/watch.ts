// Picks the few calls whose bodies say something that their status does not.
import type { BodyWatcher, RequestHead } from "../../exchange.js";
import { watchS3 } from "./s3.js";

export function watchBodies(head: RequestHead): BodyWatcher | undefined {
  return head.method === "POST" || head.method === "PUT" ? watchS3(head) : undefined;
}
