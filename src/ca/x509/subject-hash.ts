// The name under which OpenSSL looks for a CA's certificate in a folder, as `openssl x509 -hash` prints it.
import { createHash } from "node:crypto";
import { bytesOf, decode, encode, findTagged, membersOf, sequence, set, utf8String } from "./der.js";
import type { Der } from "./der.js";

const [UTF8_STRING, BMP_STRING] = [12, 30];
/** PrintableString, T61String, IA5String and VisibleString. */
const ONE_BYTE_STRINGS = [19, 20, 22, 26];

export function subjectHash(certificateDer: Buffer): string {
  const fields = membersOf(membersOf(decode(certificateDer))[0]);
  const subject = fields[findTagged(fields, 0) ? 5 : 4];
  const hash = createHash("sha1");
  for (const part of membersOf(subject)) {
    const attributes = membersOf(part).map((attribute) => {
      const [type, value] = membersOf(attribute) as [Der, Der];
      return sequence(type, canonical(value));
    });
    hash.update(encode(set(...attributes.sort((a, b) => Buffer.compare(encode(a), encode(b))))));
  }
  return hash.digest().readUInt32LE().toString(16).padStart(8, "0");
}

/** Text is compared as UTF-8, with ASCII's spaces squeezed and its letters in lower case. */
function canonical(value: Der): Der {
  let text: string;
  if (value.type === UTF8_STRING) text = bytesOf(value).toString();
  else if (value.type === BMP_STRING || ONE_BYTE_STRINGS.includes(value.type)) text = value.value as string;
  else return value;
  const squeezed = text.replace(/[ \t-\r]+/g, " ").replace(/^ | $/g, "");
  return utf8String(squeezed.replace(/[A-Z]/g, (letter) => letter.toLowerCase()));
}
