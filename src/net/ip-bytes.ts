import net from "node:net";

/** An address as certificates hold it: 4 or 16 bytes. Undefined for a name. */
export function ipToBytes(host: string): Buffer | undefined {
  if (net.isIPv4(host)) return Buffer.from(host.split(".").map(Number));
  // Node's IPv6 pattern takes milliseconds to compile, which names need not pay.
  if (!host.includes(":") || !net.isIPv6(host)) return undefined;

  // The URL parser rewrites a dotted tail as groups; a zone is no part of the address.
  const groups = new URL(`http://[${host.split("%")[0]}]`).hostname.slice(1, -1);
  const [head = "", tail = ""] = groups.split("::").map((half) =>
    half
      .split(":")
      .map((group) => group.padStart(4, "0"))
      .join(""),
  );
  return Buffer.from(head.padEnd(32 - tail.length, "0") + tail, "hex");
}

export function bytesToIp(bytes: Buffer): string {
  if (bytes.length === 4) return bytes.join(".");
  return new URL(`http://[${bytes.toString("hex").replace(/.{4}(?!$)/g, "$&:")}]`).hostname.slice(1, -1);
}
