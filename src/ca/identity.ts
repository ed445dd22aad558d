import tls from "node:tls";
import { logger } from "../log/logger.js";
import { messageOf, UserError } from "../user-error.js";
import { dateText } from "./x509/certificate.js";
import { keyToPem, readKeyFile, unlockKey } from "./keys.js";
import { readCertificateFile } from "./x509/pem.js";

const log = logger("ca");

/** A client certificate with its chain, and its key, as PEM. The two files may be the same. */
export function readIdentity(certFile: string, keyFile: string): { cert: string; key: string } {
  const certificates = readCertificateFile(certFile, "client certificate");
  const stored = readKeyFile(keyFile, "client key");
  if (stored.encrypted) {
    throw new UserError(`the client key ${keyFile} is encrypted; write an unencrypted copy with \`openssl pkey\``);
  }
  const key = unlockKey(stored);
  const own = certificates.find((each) => each.checkPrivateKey(key));
  if (!own) {
    throw new UserError(
      `the key in ${keyFile} does not match the client certificate in ${certFile}; give the key that belongs to it`,
    );
  }

  const identity = { cert: [own, ...certificates.filter((each) => each !== own)].join(""), key: keyToPem(key) };
  try {
    tls.createSecureContext({ ...identity, ca: [] });
  } catch (error) {
    throw new UserError(`the client certificate ${certFile} cannot be used (${messageOf(error)}); get a new one`);
  }
  // Whether to accept it is for the origin to say.
  const notAfter = Date.parse(own.validTo);
  if (notAfter < Date.now())
    log.warning(`the client certificate ${certFile} expired on ${dateText(notAfter)}; renew it`);
  return identity;
}
