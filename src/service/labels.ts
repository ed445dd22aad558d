// The names of the series that a request or tunnel counts under.
import type { Exchange, Tunnel } from "../exchange.js";
import { MISSING_ID, toLabel } from "../metrics/names.js";
import { redactHost } from "../records/redact.js";
import { hideKeys } from "../text/secrets.js";

/** Unlike a record's tracking id, the label of a long one has a hash of all of it. */
export function idLabelOf({ trackingId = MISSING_ID }: Exchange | Tunnel): string {
  return toLabel(hideKeys(trackingId));
}

export function labelsOf(work: Exchange | Tunnel): { id: string; host: string } {
  return { id: idLabelOf(work), host: toLabel(redactHost(work.host)) };
}
