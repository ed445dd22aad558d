// The calls and tunnels that have not ended, oldest first.
import { decoded, wordsOf } from "../../shared/filters.js";
import type { OpenRecord, Status } from "../../shared/wire.js";
import { byId, element, update } from "../dom.js";
import { bytes, count, counted, duration } from "../format.js";
import { callLink } from "../labels.js";
import { cell, heading, Table } from "../table.js";
import { filtersOf, linkTo } from "../view.js";
import type { View } from "../view.js";

/** The card appears when something has been open for this long, and goes when nothing has been for that long. */
const NOTICEABLE_MS = 500;
const LINGER_MS = 2000;

const PHASES: Record<OpenRecord["phase"], string> = {
  held: "Held",
  dns: "DNS",
  connect: "Connecting",
  tls: "TLS handshake",
  send: "Sending",
  wait: "Waiting",
  receive: "Receiving",
  relay: "Relaying",
};

/** Streams of one connection may start in the same instant, so a row is known by its place. */
const table = new Table<[place: number, record: OpenRecord]>(byId("open"), ([place]) => place);

let noticedAt = -Infinity;

/** An open call has no value yet in the other dimensions. */
function matches({ trackingId = "", host, name, url = "" }: OpenRecord, view: View): boolean {
  const text = decoded(`${trackingId} ${host} ${name} ${url}`).toLowerCase();
  const isCalled = (view.op ?? name) === name && [name, `${host} ${name}`].includes(view.operation ?? name);
  const chosen = (view.id ?? trackingId) === trackingId && (view.host ?? host) === host && isCalled;
  return chosen && wordsOf(view.q ?? "").every((word) => text.includes(word));
}

export function showOpen({ open: { requests, tunnels, oldest }, now }: Status, view: View): void {
  const shown = oldest.filter((record) => matches(record, view));
  if (shown.some(({ ageMs }) => ageMs >= NOTICEABLE_MS)) noticedAt = now;
  // It lingers, and has one height: a card that changed with each poll would move the page under the viewer.
  byId("open-card").hidden = now - noticedAt > LINGER_MS;
  const all = `${counted(requests, "call")} and ${counted(tunnels, "tunnel")}`;
  update(byId("open-count"), all, shown.length < requests + tunnels && `; ${count(shown.length)} shown`);
  table.show({
    items: [...shown.entries()],
    signature: filtersOf(view),
    header: () => [
      heading("number age", "Open for"),
      heading("phase", "Phase"),
      heading("id", "Tracking id"),
      heading("request", "Call or tunnel"),
      heading("number size", "Sent"),
      heading("number size", "Received"),
    ],
    row: ([, record]) => openRow(record, view),
  });
}

function openRow(record: OpenRecord, view: View): HTMLElement {
  const { trackingId, host, name, url, phase } = record;
  const link = callLink(linkTo({ ...view, host, request: undefined }), name.replace(/ \/.*/, ""), host, url);
  return element(
    "div",
    { role: "row", class: "row" },
    cell("number age", duration(record.ageMs)),
    cell(`phase ${phase}`, PHASES[phase]),
    cell(trackingId ? "id" : "id absent", trackingId ?? "none"),
    cell("request", link),
    cell("number size", bytes(record.sentBytes)),
    cell("number size", bytes(record.receivedBytes)),
  );
}
