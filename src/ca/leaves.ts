// The certificates that the proxy shows to its clients.
import { createPrivateKey, generateKeyPair } from "node:crypto";
import type { KeyObject } from "node:crypto";
import tls from "node:tls";
import { promisify } from "node:util";
import { LRUCache } from "lru-cache";
import { logger } from "../log/logger.js";
import { detach } from "../text/detach.js";
import type { Authority } from "./authority.js";
import { dateText, DAY_MS, extension, issuerOf, MAX_NAME_LENGTH, publicKeyInfo } from "./x509/certificate.js";
import { SERVER_AUTH, signCertificate, subjectNamed } from "./x509/certificate.js";
import type { Issuer } from "./x509/certificate.js";
import { chainOf } from "./chain.js";
import { bits, oid, sequence, taggedBytes } from "./x509/der.js";
import type { Der } from "./x509/der.js";
import { ipToBytes } from "../net/ip-bytes.js";
import { generateKey, keyToPem } from "./keys.js";
import { allowsHost, DNS_NAME, IP_ADDRESS } from "./x509/name-constraints.js";
import type { NameConstraints } from "./x509/name-constraints.js";

const log = logger("ca");

const MAX_CONTEXTS = 1000;
/** For clients whose clocks are behind. */
const BACKDATE_MS = DAY_MS;
const LIFETIME_MS = 30 * DAY_MS;
/** Far short of the lifetime, for clients whose clocks are ahead. A context's session ticket key goes with it. */
const REMINT_MS = 7 * DAY_MS;

interface LeafKey {
  name: "ec" | "rsa";
  pem: string;
  publicKey: Der;
  extensions: Der[];
}

/** One key of each type serves every leaf of this process. They are never written anywhere. */
let ecKey: LeafKey | undefined;
let rsaKey: Promise<LeafKey> | undefined;

function toLeafKey(name: LeafKey["name"], key: KeyObject): LeafKey {
  // digitalSignature, and keyEncipherment for the suites that encrypt to an RSA key.
  const usage = name === "ec" ? bits(Buffer.of(0x80), 7) : bits(Buffer.of(0xa0), 5);
  const extensions = [
    extension("basicConstraints", sequence(), { critical: true }),
    extension("keyUsage", usage, { critical: true }),
    extension("extendedKeyUsage", sequence(oid(SERVER_AUTH))),
  ];
  return { name, pem: keyToPem(key), publicKey: publicKeyInfo(key), extensions };
}

/** What the leaves take from their CA. */
interface Terms {
  issuer: Issuer;
  notAfter: number;
  constraints: NameConstraints[];
  constrainsSubjects: boolean;
}

function termsOf(authority: Authority): Terms {
  const chain = chainOf(authority);
  return {
    issuer: issuerOf(chain[0], createPrivateKey(authority.keyPem)),
    notAfter: Math.min(...chain.map(({ notAfter }) => notAfter)),
    constraints: chain.flatMap(({ constraints }) => constraints ?? []),
    constrainsSubjects: chain.some(({ constrainsSubjects }) => constrainsSubjects),
  };
}

export class Leaves {
  readonly #contexts = new LRUCache<string, { context: tls.SecureContext; mintedAt: number }>({ max: MAX_CONTEXTS });
  readonly #authority: Authority;
  #parsed: Terms | undefined;

  constructor(authority: Authority) {
    this.#authority = authority;
  }

  get #terms(): Terms {
    return (this.#parsed ??= termsOf(this.#authority));
  }

  /**
   * A process's first leaf costs several times as much as later ones. This pays for that outside any request's timings.
   * Throws if OpenSSL will not serve this chain.
   */
  warmUp(): this {
    this.contextFor("warm-up.invalid");
    return this;
  }

  /** Whether clients would accept a leaf for this host. If not, decrypting its traffic would only break it. */
  permits(host: string): boolean {
    const { notAfter, constraints } = this.#terms;
    if (Date.now() >= notAfter) {
      log
        .every(600_000, "expired")
        ?.error(
          `the CA expired on ${dateText(notAfter)}, so HTTPS passes through undecrypted; renew it and send SIGHUP`,
        );
      return false;
    }
    return constraints.every((each) => allowsHost(each, withoutFinalDot(host)));
  }

  /** `host` is a lower-case ASCII name or a bare IP address. Synchronous, so concurrent requests share one leaf. */
  contextFor(host: string): tls.SecureContext {
    return this.#contextWith((ecKey ??= toLeafKey("ec", generateKey("ec"))), host);
  }

  /** For one connection. It has a ticket key of its own, so it resumes no session, and no other resumes its own. */
  newContextFor(host: string): tls.SecureContext {
    return this.#mint((ecKey ??= toLeafKey("ec", generateKey("ec"))), withoutFinalDot(host), Date.now());
  }

  /** For clients that have only RSA suites. The key is made at the first call, off the event loop. */
  async rsaContextFor(host: string): Promise<tls.SecureContext> {
    rsaKey ??= promisify(generateKeyPair)("rsa", { modulusLength: 2048 }).then(({ privateKey }) =>
      toLeafKey("rsa", privateKey),
    );
    return this.#contextWith(await rsaKey, host);
  }

  #contextWith(leafKey: LeafKey, host: string): tls.SecureContext {
    const name = withoutFinalDot(host);
    const cacheKey = `${leafKey.name} ${name}`;
    const now = Date.now();
    const cached = this.#contexts.get(cacheKey);
    // A clock that was set back could make the leaf not valid yet.
    if (cached && now - cached.mintedAt < REMINT_MS && cached.mintedAt - now < BACKDATE_MS / 2) return cached.context;

    const context = this.#mint(leafKey, name, now);
    this.#contexts.set(detach(cacheKey), { context, mintedAt: now });
    log.v(2)?.info(`minted a certificate for ${name}`);
    return context;
  }

  #mint(leafKey: LeafKey, host: string, now: number): tls.SecureContext {
    const address = ipToBytes(host);
    const altName = address ? taggedBytes(IP_ADDRESS, address) : taggedBytes(DNS_NAME, Buffer.from(host));
    // Verifiers hold an address in the common name against the CA's DNS constraints.
    const commonName = address || host.length > MAX_NAME_LENGTH ? undefined : host;
    // Only an empty subject meets every constraint on subjects; the SAN must then be critical (RFC 5280, 4.2.1.6).
    const { constrainsSubjects: nameless, notAfter, issuer } = this.#terms;
    const leaf = signCertificate(
      {
        subject: nameless ? sequence() : subjectNamed(commonName),
        publicKey: leafKey.publicKey,
        notBefore: Math.min(now, notAfter) - BACKDATE_MS,
        notAfter: Math.min(now + LIFETIME_MS, notAfter),
        extensions: [...leafKey.extensions, extension("subjectAltName", sequence(altName), { critical: nameless })],
      },
      issuer,
    );
    // Without `ca`, Node would load all of its roots, which a server has no use for.
    return tls.createSecureContext({ cert: leaf + this.#authority.chainPem.join(""), key: leafKey.pem, ca: [] });
  }
}

function withoutFinalDot(host: string): string {
  return host.endsWith(".") ? host.slice(0, -1) : host;
}
