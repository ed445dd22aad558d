// Why calls failed or were refused, by code and by cause.
import { lruCache } from "../../cache.js";
import type { ErrorCode, Refusal } from "../../codes.js";
import { isTimed } from "../../records/event.js";
import type { RequestRecord } from "../../records/event.js";
import { isClientError } from "../../records/figures.js";
import type { Figures } from "../../records/figures.js";
import type { Cause, Count, Report } from "../summary.js";
import { OVERFLOW } from "./groups.js";
import type { Group } from "./groups.js";

const MAX_CODES = 100;
const MAX_CAUSES = 100;
/** Of 401s that wait for their answer, and of answers that a worker reported before their 401. */
const MAX_PENDING = 10_000;

const UNREACHABLE = new Set<ErrorCode | undefined>([
  "origin_dns",
  "origin_refused",
  "origin_unreachable",
  "origin_connect_timeout",
  "origin_tls_timeout",
  "parent_unreachable",
]);

export function causeOf({
  error,
  phase,
  refusal,
}: Pick<RequestRecord, "error" | "phase" | "refusal">): Refusal | "unreachable" | undefined {
  const gaveUp = error?.startsWith("client_") && (phase === "dns" || phase === "connect");
  return UNREACHABLE.has(error) || gaveUp ? "unreachable" : refusal;
}

function codeOf(call: RequestRecord): string {
  const { error, grpcStatus, status, providerError } = call;
  if (error !== undefined && isTimed(call)) return error;
  if (grpcStatus) return `grpc-status ${grpcStatus}`;
  return providerError === undefined ? `HTTP ${status}` : `${status} ${providerError}`;
}

function countIn(counts: Map<string, Count>, code: string): Count {
  const name = counts.has(code) || counts.size < MAX_CODES ? code : OVERFLOW;
  const count = counts.get(name) ?? { name, calls: 0 };
  count.calls++;
  counts.set(name, count);
  return count;
}

function commonestFirst<Row extends { calls: number }>(rows: Map<string, Row>): Row[] {
  return [...rows.values()].filter(({ calls }) => calls > 0).sort((a, b) => b.calls - a.calls);
}

export class Failures {
  readonly #errorCodes = new Map<string, Count>();
  readonly #clientErrorCodes = new Map<string, Count>();
  readonly #causes = new Map<string, Cause>();
  /** By a 401's host and start: how to take it out of the counts, or `answered` if its answer came first. */
  readonly #challenges = lruCache<string, (() => void) | "answered">(MAX_PENDING);

  constructor(private readonly total: Figures) {}

  /** `groups` are those that the call was counted in. */
  add(call: RequestRecord, groups: Group[]): void {
    if (!call.failed && call.status < 400) return;
    const count = countIn(call.failed ? this.#errorCodes : this.#clientErrorCodes, codeOf(call));
    this.#addCause(call);
    if (call.status !== 401 || !isClientError(call)) return;
    this.#pair(`${call.host} ${call.startedAt}`, () => {
      count.calls--;
      for (const figures of [this.total, ...groups.map(({ current }) => current.figures)]) figures.clientErrors--;
    });
  }

  /** A challenge is no client error once it is answered, even by a call that the query leaves out. */
  noteAnswer({ host, challengeStartedAt }: RequestRecord): void {
    if (challengeStartedAt !== undefined) this.#pair(`${host} ${challengeStartedAt}`, "answered");
  }

  report(): Pick<Report, "errorCodes" | "clientErrorCodes" | "causes"> {
    return {
      errorCodes: commonestFirst(this.#errorCodes),
      clientErrorCodes: commonestFirst(this.#clientErrorCodes),
      causes: commonestFirst(this.#causes),
    };
  }

  #pair(key: string, half: (() => void) | "answered"): void {
    const other = this.#challenges.get(key);
    if (other !== undefined && typeof other !== typeof half) {
      this.#challenges.delete(key);
      for (const each of [half, other]) if (each !== "answered") each();
      return;
    }
    this.#challenges.set(key, half);
  }

  #addCause(call: RequestRecord): void {
    const cause = causeOf(call);
    if (cause === undefined) return;
    const code = codeOf(call);
    const isKept = this.#causes.size < MAX_CAUSES || this.#causes.has(`${cause} ${code} ${call.host}`);
    const row: Cause = isKept
      ? { cause, host: call.host, code, calls: 0 }
      : { cause, host: OVERFLOW, code: OVERFLOW, calls: 0 };
    const key = `${cause} ${row.code} ${row.host}`;
    const known = this.#causes.get(key) ?? row;
    known.calls++;
    if (call.method === "CONNECT") known.unsent = true;
    this.#causes.set(key, known);
  }
}
