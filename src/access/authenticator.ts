// Decides who may use the proxy.
import { createHash, createHmac, randomBytes } from "node:crypto";
import { lruCache } from "../cache.js";
import { logger } from "../log/logger.js";
import { messageOf } from "../user-error.js";
import { canonicalHost } from "../net/address.js";
import { basicCredentials } from "./basic.js";
import type { Credentials } from "./basic.js";
import { BcryptThread } from "./bcrypt-thread.js";
import { FairQueue } from "./fair-queue.js";
import { toIp } from "../net/network.js";
import type { AccessRules } from "./rules.js";

const log = logger("access");

const MAX_CACHED = 10_000;
const MAX_WAITING = 1024;
/** Also bounds how long the checks of a flood that has ended stay in the way. */
const MAX_WAIT_MS = 10_000;
const WARNING_INTERVAL_MS = 60_000;

export type AuthResult = { outcome: "accepted"; user: string | undefined } | { outcome: "refused" | "busy" };

const ANONYMOUS: AuthResult = { outcome: "accepted", user: undefined };
const REFUSED: AuthResult = { outcome: "refused" };
const BUSY: AuthResult = { outcome: "busy" };

interface Check extends Credentials {
  key: string;
  hash: string;
  known: boolean;
  deadline: number;
  resolve(result: AuthResult): void;
}

export class Authenticator {
  /** Undefined when anyone may connect. */
  readonly #hashOf: Map<string, string> | undefined;
  readonly #hashes: string[];
  readonly #decoySecret: Buffer;
  /** Results are kept under a keyed hash, so that memory holds no password for longer than its check. */
  readonly #cacheSecret = randomBytes(32);
  /** Two caches, so that wrong passwords cannot push out right ones. */
  readonly #right = lruCache<string, AuthResult>(MAX_CACHED);
  readonly #wrong = lruCache<string, AuthResult>(MAX_CACHED);
  readonly #pending = new Map<string, Promise<AuthResult>>();
  readonly #queue = new FairQueue<Check>(MAX_WAITING);
  readonly #thread = new BcryptThread();
  #working = false;
  #closed = false;

  constructor({ users }: AccessRules) {
    this.#hashOf = users && new Map(users);
    this.#hashes = users?.map(([, hash]) => hash) ?? [];
    // Secret because the salts are, yet the same in every worker and after a restart.
    this.#decoySecret = createHash("sha256").update(this.#hashes.join()).digest();
  }

  /** Answers at once unless bcrypt must run. The promise never rejects. */
  check(proxyAuthorization: string | undefined, clientAddress: string): AuthResult | Promise<AuthResult> {
    if (this.#hashOf === undefined) return ANONYMOUS;
    const credentials = basicCredentials(proxyAuthorization);
    if (credentials === undefined || this.#hashOf.size === 0) return REFUSED;
    const key = createHmac("sha256", this.#cacheSecret)
      .update(`${credentials.user}:${credentials.password}`)
      .digest("base64");
    const earlier = this.#right.get(key) ?? this.#wrong.get(key) ?? this.#pending.get(key);
    return earlier ?? this.#enqueue(key, credentials, clientAddress);
  }

  /** Checks that are waiting still get their answers, so that a reload fails no login. Then the thread ends. */
  close(): void {
    this.#closed = true;
    if (!this.#working) this.#thread.stop();
  }

  #enqueue(key: string, credentials: Credentials, clientAddress: string): Promise<AuthResult> {
    let resolve!: Check["resolve"];
    const result = new Promise<AuthResult>((settle) => (resolve = settle));
    this.#pending.set(key, result);

    const decoy = this.#decoyFor(credentials.user);
    const own = this.#hashOf?.get(credentials.user);
    const deadline = performance.now() + MAX_WAIT_MS;
    const check = { ...credentials, key, hash: own ?? decoy, known: !!own, deadline, resolve };
    const evicted = this.#queue.add(clientKey(clientAddress), credentials.user, check);
    if (evicted !== undefined) this.#finish(evicted, overloaded());
    if (!this.#working) void this.#work();
    return result;
  }

  /** An unknown name is checked against some user's hash, always the same, so that timing does not reveal who exists. */
  #decoyFor(user: string): string {
    const choice = createHmac("sha256", this.#decoySecret).update(user).digest().readUInt32BE();
    return this.#hashes[choice % this.#hashes.length]!;
  }

  async #work(): Promise<void> {
    this.#working = true;
    for (let check = this.#queue.take(); check !== undefined; check = this.#queue.take()) {
      this.#finish(check, performance.now() > check.deadline ? overloaded() : await this.#verify(check));
    }
    this.#working = false;
    if (this.#closed) this.#thread.stop();
  }

  async #verify({ key, user, password, hash, known }: Check): Promise<AuthResult> {
    try {
      if ((await this.#thread.compare(password, hash)) && known) {
        const accepted: AuthResult = { outcome: "accepted", user };
        this.#right.set(key, accepted);
        return accepted;
      }
    } catch (error) {
      log.every(WARNING_INTERVAL_MS, "thread")?.error(`cannot check passwords: ${messageOf(error)}`);
      return BUSY;
    }
    this.#wrong.set(key, REFUSED);
    return REFUSED;
  }

  #finish(check: Check, result: AuthResult): void {
    this.#pending.delete(check.key);
    check.resolve(result);
  }
}

function overloaded(): AuthResult {
  log
    .every(WARNING_INTERVAL_MS, "busy")
    ?.warning(
      "too many password checks are queued, so some logins get 503; look for a client that is guessing passwords",
    );
  return BUSY;
}

/** One machine commonly has a whole IPv6 /64 to pick addresses from. */
function clientKey(clientAddress: string): string {
  const address = canonicalHost(clientAddress) ?? "";
  const ip = toIp(address);
  return ip?.bits === 128 ? `${ip.value >> 64n}/64` : address;
}
