// The summary's rows for calls to APIs that are not recognised: one for each host and route.
import type { Exchange } from "../exchange.js";
import { detach } from "../text/detach.js";
import { RouteFolder } from "../text/route-folder.js";
import { CallTally } from "./tally.js";

interface Row {
  tally: CallTally;
  /** Its calls that began before any other to the host had ended. */
  overlappingAtHost: number;
}

interface Host {
  folder: RouteFolder;
  rows: Map<string, Row>;
  lastEnd: number;
}

export class RouteRows {
  readonly #hosts = new Map<string, Host>();
  #size = 0;

  constructor(readonly limit: number) {}

  /** Gives its row's tally; undefined if there is no room for one. */
  add(hostName: string, route: string, exchange: Exchange): CallTally | undefined {
    let host = this.#hosts.get(hostName);
    let row = host?.rows.get(host.folder.fold(route));
    if (host === undefined || row === undefined) {
      if (this.#size >= this.limit) return undefined;
      if (host === undefined) {
        this.#hosts.set(detach(hostName), (host = { folder: new RouteFolder(), rows: new Map(), lastEnd: 0 }));
      }
      row = this.#newRow(host, detach(route));
    }
    row.tally.add(exchange);
    if (exchange.startedAt < host.lastEnd) row.overlappingAtHost++;
    host.lastEnd = Math.max(host.lastEnd, exchange.startedAt + exchange.durationMs);
    return row.tally;
  }

  list(): { host: string; route: string; tally: CallTally }[] {
    return [...this.#hosts].flatMap(([host, { rows }]) =>
      [...rows].map(([route, { tally }]) => ({ host, route, tally })),
    );
  }

  #newRow(host: Host, route: string): Row {
    this.#size -= host.rows.size;
    if (host.folder.learn(route)) host.rows = refold(host);
    const folded = host.folder.fold(route);
    const row = host.rows.get(folded) ?? { tally: new CallTally(), overlappingAtHost: 0 };
    host.rows.set(folded, row);
    this.#size += host.rows.size;
    return row;
  }
}

function refold({ folder, rows }: Host): Map<string, Row> {
  const merged = new Map<string, Row>();
  for (const [route, row] of rows) {
    const folded = folder.fold(route);
    const into = merged.get(folded);
    if (into === undefined) {
      merged.set(folded, row);
      continue;
    }
    into.overlappingAtHost += row.overlappingAtHost;
    // Which calls of the two rows overlapped each other is no longer known. This count is never too low.
    into.tally.merge(row.tally, into.overlappingAtHost);
  }
  return merged;
}
