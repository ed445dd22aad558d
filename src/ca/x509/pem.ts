// Finds certificates, keys and requests in files as people save them.
import { X509Certificate } from "node:crypto";
import { decodeText, readUserFile } from "../../files/read.js";
import { shellWord } from "../../text/shell.js";
import { UserError } from "../../user-error.js";

export interface PemBlock {
  label: string;
  /** The cipher and IV of a key that is encrypted in OpenSSL's traditional way (RFC 1421). */
  dekInfo: string | undefined;
  /** Empty if the block has no end line. */
  der: Buffer;
}

/** Text between blocks, indentation, and the length and ending of lines make no difference. */
export function pemBlocks(bytes: Buffer): PemBlock[] {
  const [, ...parts] = decodeText(bytes).split(/-----BEGIN ([A-Z\d #.]{1,40})-----/);
  const blocks: PemBlock[] = [];
  for (let index = 0; index < parts.length; index += 2) {
    const [label, rest] = [parts[index]!, parts[index + 1]!];
    const body = rest.slice(0, Math.max(0, rest.indexOf("-----END ")));
    const header = /DEK-Info: *([\w-]+,[\da-f]+)/i.exec(body);
    const base64 = header ? body.slice(header.index + header[0].length) : body;
    // A block pasted from JSON or an environment file has its line ends spelled out.
    blocks.push({ label, dekInfo: header?.[1], der: Buffer.from(base64.replace(/\\[nr]/g, ""), "base64") });
  }
  return blocks;
}

export function toPem(label: string, der: Buffer, dekInfo?: string): string {
  const headers = dekInfo === undefined ? "" : `Proc-Type: 4,ENCRYPTED\nDEK-Info: ${dekInfo}\n\n`;
  const base64 = der.toString("base64");
  let lines = "";
  for (let at = 0; at < base64.length; at += 64) lines += `${base64.slice(at, at + 64)}\n`;
  return `-----BEGIN ${label}-----\n${headers}${lines}-----END ${label}-----\n`;
}

const AS_WRITTEN =
  /-----BEGIN CERTIFICATE-----\n(?:[A-Za-z\d+/]{64}\n)*[A-Za-z\d+/=]{1,64}\n-----END CERTIFICATE-----\n/g;

/** The blocks of a text that has only certificates, each as `toPem` writes it. Bundles do, and so need no decoding. */
export function tidyCertificates(text: string): string[] | undefined {
  const blocks = text.match(AS_WRITTEN) ?? [];
  return blocks.length > 0 && blocks.length === text.split("-----BEGIN ").length - 1 ? blocks : undefined;
}

const CERTIFICATE_BODY = /(?<=-----BEGIN CERTIFICATE-----)[^-]+/g;

/** The certificates in a text that this program wrote or has checked. */
export function certificatesAsDer(pem: string): Buffer[] {
  return (pem.match(CERTIFICATE_BODY) ?? []).map((base64) => Buffer.from(base64, "base64"));
}

export const isCertificate = ({ label }: PemBlock): boolean => /^(X509 |TRUSTED )?CERTIFICATE$/.test(label);
export const isPrivateKey = ({ label }: PemBlock): boolean => label.endsWith("PRIVATE KEY");
export const isRequest = ({ label }: PemBlock): boolean => label.endsWith("CERTIFICATE REQUEST");

export function parseCertificate(der: Buffer): X509Certificate | undefined {
  try {
    return new X509Certificate(der);
  } catch {
    return undefined;
  }
}

/** A sequence that starts with the version 3 and then another sequence (RFC 7292, section 4), in hexadecimal. */
const PKCS12_START = /^30(80|81..|82....|83......|[0-7].)02010330/;
const JAVA_KEYSTORE_START = /^(feedfeed|cececece)/;

/** Throws if the file is a PKCS#12 or Java keystore, with the command that converts it. */
export function refuseKeystore(file: string, bytes: Buffer): void {
  const start = bytes.toString("hex", 0, 10);
  const toPemCommand = (from: string): string => `\`openssl pkcs12 -in ${from} -nodes -out converted.pem\``;
  if (PKCS12_START.test(start)) {
    throw new UserError(`${file} is a PKCS#12 file; convert it to PEM with ${toPemCommand(shellWord(file))}`);
  }
  if (JAVA_KEYSTORE_START.test(start)) {
    const keytool = `\`keytool -importkeystore -srckeystore ${shellWord(file)} -destkeystore converted.p12 -deststoretype pkcs12\``;
    throw new UserError(
      `${file} is a Java keystore; convert it with ${keytool}, then ${toPemCommand("converted.p12")}`,
    );
  }
}

/** Every certificate in a PEM or DER file; at least one. `what` says what the file is for. */
export function readCertificateFile(
  file: string,
  what: string,
  bytes: Buffer = readUserFile(file, what),
): X509Certificate[] {
  refuseKeystore(file, bytes);
  const blocks = pemBlocks(bytes);
  const certificates = blocks.filter(isCertificate).map(({ der }, index) => {
    const certificate = parseCertificate(der);
    if (certificate) return certificate;
    throw new UserError(`certificate ${index + 1} in the ${what} ${file} is damaged or cut short; copy the file again`);
  });
  if (certificates.length > 0) return certificates;

  const binary = blocks.length === 0 ? parseCertificate(bytes) : undefined;
  if (binary) return [binary];
  throw new UserError(`the ${what} ${file} ${whyNoCertificate(bytes, blocks)}`);
}

function whyNoCertificate(bytes: Buffer, blocks: PemBlock[]): string {
  if (bytes.length === 0) return "is empty; copy the file again";
  if (blocks.some(isPrivateKey)) {
    return "holds a private key and no certificate; if the two files are swapped, swap them back";
  }
  if (blocks.some(isRequest)) return "holds a request, not a certificate; have it signed with `cloudproxy ca issue`";
  return "holds no certificate in PEM or DER form; check the path, or convert a .p7b file with `openssl pkcs7 -print_certs`";
}
