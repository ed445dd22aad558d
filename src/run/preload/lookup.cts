// A program may replace `dns.lookup`: to trace it, or to send a name to another address, of which the proxy cannot know.
import dns = require("node:dns");
import net = require("node:net");

const systemLookup = dns.lookup;

/** `address` is undefined where the program's answer is the system's, so that the proxy is to be given the name. */
type Done = (error: Error | null, address?: string) => void;

function ownAddress(host: string, family: number, done: Done): void {
  if (dns.lookup === systemLookup || net.isIP(host)) return done(null);
  dns.lookup(host, { family, all: true }, (ownError, own: dns.LookupAddress[] | string) => {
    systemLookup(host, { family, all: true }, (systemError, usual) => {
      if (ownError) return done(systemError ? null : ownError);
      // One that was written for an older Node ignores `all`.
      const first = typeof own === "string" ? own : own[0]?.address;
      const isUsual = !systemError && usual.some(({ address }) => address === first);
      done(null, isUsual || !net.isIP(first ?? "") ? undefined : first);
    });
  });
}

export = { ownAddress };
