// Picks the certificate with which a client can finish a handshake.
import { Duplex } from "node:stream";
import tls from "node:tls";
import type { Leaves } from "../../ca/leaves.js";
import type { TlsSupport } from "../../observe/tls/client-hello.js";

/** From IANA's TLS parameters. */
const TLS_1_2 = 0x0303;
const TLS_1_3 = 0x0304;
const AES_128_GCM = 0x1301;
const ECDHE_ECDSA_AES_128_GCM = 0xc02b;
const ECDSA_P256_SHA256 = 0x0403;
const P256 = 23;
const HANDSHAKE_RECORD = 0x16;
/** OpenSSL answers a hello at once, unless it takes it for incomplete. */
const TRIAL_MS = 1000;

/** True of nearly every client: it is known to work with our usual leaf, whose key is on the P-256 curve. */
function isMainstream({ versions, suites, signatures, groups }: TlsSupport): boolean {
  if (!signatures.includes(ECDSA_P256_SHA256) || !groups.includes(P256)) return false;
  if (versions.includes(TLS_1_3)) return suites.includes(AES_128_GCM);
  return versions.includes(TLS_1_2) && suites.includes(ECDHE_ECDSA_AES_128_GCM);
}

/** Undefined if the client needs TLS that we do not speak. */
export async function leafFor(
  leaves: Leaves,
  name: string,
  abilities: TlsSupport,
  hello: Buffer,
): Promise<tls.SecureContext | undefined> {
  const usual = leaves.contextFor(name);
  if (isMainstream(abilities) || (await answers(usual, hello))) return usual;
  // Making the RSA key takes a while, and would not help with an old version.
  if (!abilities.versions.some((version) => version === TLS_1_2 || version === TLS_1_3)) return undefined;
  const rsa = await leaves.rsaContextFor(name);
  return (await answers(rsa, hello)) ? rsa : undefined;
}

/** Tries the hello on a server in memory. What OpenSSL accepts depends on its version and on the system's policy. */
function answers(secureContext: tls.SecureContext, hello: Buffer): Promise<boolean> {
  return new Promise((resolve) => {
    const settle = (accepted: boolean): void => {
      clearTimeout(timer);
      resolve(accepted);
      // This may be inside a call from OpenSSL.
      setImmediate(() => server.destroy());
    };
    const timer = setTimeout(settle, TRIAL_MS, false);
    const wire = new Duplex({
      read: () => {},
      write: (reply: Buffer, _encoding, done) => done(void settle(reply[0] === HANDSHAKE_RECORD)),
    });
    const server = new tls.TLSSocket(wire, { isServer: true, secureContext }).on("error", () => settle(false));
    wire.push(hello);
  });
}
