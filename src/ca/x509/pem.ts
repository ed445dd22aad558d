// Finds certificates, keys and requests in files as people save them.
import { X509Certificate } from "node:crypto";
import { decodeText, readUserFile } from "../../files/read.js";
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
  const lines = der.toString("base64").replace(/.{1,64}/g, "$&\n");
  return `-----BEGIN ${label}-----\n${headers}${lines}-----END ${label}-----\n`;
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

/** Every certificate in a PEM or DER file; at least one. `what` says what the file is for. */
export function readCertificateFile(file: string, what: string): X509Certificate[] {
  const bytes = readUserFile(file, what);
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
  return "holds no certificate in PEM or DER form; convert a .p12, .pfx or .p7b file with `openssl pkcs12` or `openssl pkcs7`";
}
