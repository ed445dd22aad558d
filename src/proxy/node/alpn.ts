/**
 * Protocol names as they go on the wire (RFC 7301 section 3.1), or nothing if there are none. Given strings, Node would
 * encode them as UTF-8, which changes a name that is not ASCII, and would abort the process on an empty one.
 */
export function encodeAlpn(latin1Names: string[]): Buffer | undefined {
  const fields = latin1Names.filter((name) => name !== "").map((name) => String.fromCharCode(name.length) + name);
  return fields.length === 0 ? undefined : Buffer.from(fields.join(""), "latin1");
}
