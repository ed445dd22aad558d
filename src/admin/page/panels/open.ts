// The calls and tunnels that have not ended, oldest first.
import type { OpenList, OpenRecord } from "../../wire.js";
import { byId, element, update } from "../dom.js";
import { bytes, count, counted, duration } from "../format.js";
import { cell, heading, Table } from "../table.js";
import { linkTo } from "../view.js";
import type { View } from "../view.js";

/** The card appears when something has been open for this long. */
const NOTICEABLE_MS = 500;

const PHASES: Record<OpenRecord["phase"], string> = {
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

function matches({ trackingId = "", host, name, url = "" }: OpenRecord, view: View): boolean {
  const text = `${trackingId} ${host} ${name} ${url}`.toLowerCase();
  const words = view.q?.toLowerCase().split(/\s+/) ?? [];
  const chosen = (view.id ?? trackingId) === trackingId && (view.host ?? host) === host && (view.op ?? name) === name;
  return chosen && words.every((word) => text.includes(word));
}

export function showOpen({ requests, tunnels, oldest }: OpenList, view: View): void {
  const shown = oldest.filter((record) => matches(record, view));
  const card = byId("open-card");
  // Once there, it stays at one height: a card that changed with each poll would move the page under the viewer.
  card.hidden &&= !oldest.some(({ ageMs }) => ageMs >= NOTICEABLE_MS);
  const all = `${counted(requests, "call")} and ${counted(tunnels, "tunnel")}`;
  update(byId("open-count"), all, shown.length < requests + tunnels && `; ${count(shown.length)} shown`);
  table.show({
    items: [...shown.entries()],
    signature: JSON.stringify([view.id, view.host, view.op, view.q]),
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
  const place = url?.replace(/^\w+:\/\//, "") ?? host;
  const link = element(
    "a",
    { href: linkTo({ ...view, host, request: undefined }), title: `${name} ${place}` },
    element("b", {}, name.includes("/") ? name.split(" ", 1)[0] : name),
    " ",
    element("span", {}, place),
  );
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
