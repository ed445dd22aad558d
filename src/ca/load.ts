import type { KeyObject, X509Certificate } from "node:crypto";
import { messageOf, UserError } from "../user-error.js";
import type { Authority } from "./authority.js";
import { chainFault, chainForKey } from "./chain.js";
import type { Chain } from "./chain.js";
import { keyToPem } from "./keys.js";
import { Leaves } from "./leaves.js";

export interface CaFiles {
  certFile: string;
  keyFile: string;
}

/** The chain of the certificate that belongs to this key. */
export function matchingChain(certificates: X509Certificate[], key: KeyObject, { certFile, keyFile }: CaFiles): Chain {
  const chain = chainForKey(certificates, key);
  if (chain) return chain;
  throw new UserError(
    `the key in ${keyFile} does not match the certificate in ${certFile}; give -pemfile and -keyfile the two files of one CA`,
  );
}

/** Joins what a CA's two files hold. Throws a UserError for any CA whose leaves no client would accept. */
export function checkedAuthority(certificates: X509Certificate[], key: KeyObject, files: CaFiles): Authority {
  const { certFile } = files;
  const chain = matchingChain(certificates, key, files);
  const fault = chainFault(chain, certFile);
  if (fault) throw new UserError(fault);

  const chainPem = chain.map(({ x509 }) => x509.toString());
  const authority = { certFile, chainPem, keyPem: keyToPem(key), trustPem: chainPem.at(-1)! };
  try {
    // A trial, so that whatever else OpenSSL objects to stops the start or the reload, not a client's handshake.
    new Leaves(authority).warmUp();
  } catch (error) {
    throw new UserError(
      `the CA in ${certFile} cannot serve TLS (${messageOf(error)}); make another with \`cloudproxy ca create\``,
    );
  }
  return authority;
}
