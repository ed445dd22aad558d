// Whether a TLS connection would accept the proxy's certificates.
import fs = require("node:fs");
import path = require("node:path");
import type tls = require("node:tls");

type Ca = NonNullable<tls.ConnectionOptions["ca"]>;

// Node reads this once, at its start.
const EXTRAS = process.env.NODE_EXTRA_CA_CERTS ?? "";
/** The proxy's CA, then the roots that it trusts. Shell profiles from version 1.0 name only a file with the first. */
const BUNDLE = process.env._CLOUDPROXY_BUNDLE ?? EXTRAS;

let bundle: string[] | undefined;
let defaultsHoldCa: boolean | undefined;

function certificatesIn(pem: string): string[] {
  const blocks = pem.split("-----BEGIN CERTIFICATE-----").slice(1);
  return blocks.map((block) => block.split("-", 1)[0]!.replace(/\s/g, ""));
}

/** Empty where the permission model forbids reading it. */
function certificatesInFile(file: string): string[] {
  try {
    return certificatesIn(fs.readFileSync(file, "latin1"));
  } catch {
    return [];
  }
}

function proxyCa(): string | undefined {
  return (bundle ??= certificatesInFile(BUNDLE))[0];
}

/** False when a script has replaced NODE_EXTRA_CA_CERTS with a file of its own. */
function trustedByDefault(): boolean {
  defaultsHoldCa ??=
    path.dirname(EXTRAS) === path.dirname(BUNDLE) || certificatesInFile(EXTRAS).includes(proxyCa() ?? "");
  return defaultsHoldCa;
}

/**
 * The proxy intercepts the origins that its own roots vouch for. So a list that shares one of those needs the proxy's
 * CA too, which is returned as PEM. Any other list is for origins that the proxy does not trust, and gives undefined.
 */
function rootToAdd(ca: Ca): string | undefined {
  const [ours, own] = [proxyCa(), new Set(certificatesIn([ca].flat().join("\n")))];
  if (ours === undefined || !bundle!.some((root) => own.has(root))) return undefined;
  return `-----BEGIN CERTIFICATE-----\n${ours.replace(/.{1,64}/g, "$&\n")}-----END CERTIFICATE-----\n`;
}

export = { certificatesIn, proxyCa, trustedByDefault, rootToAdd };
