import { describe, expect, test } from "vitest";
import { fieldsOf } from "../../src/records/heads.js";
import { redactHead } from "../../src/records/redact-headers.js";
import { redactUrl } from "../../src/records/redact.js";
import { headerBlock } from "../support/fixtures/finished-request.js";

const url = (target, host = "h") => redactUrl({ scheme: "https", method: "GET", host, target });
const redactHeaders = (...args) => fieldsOf(redactHead(...args));
const value = (name, text) => redactHeaders(headerBlock([[name, text]]))[0][1];

describe("a URL", () => {
  test.each([
    ["/year=2020/a%2Fb//c/../d", "/year=2020/a%2Fb//c/../d"],
    ["/@scope/pkg/-/a@1.tgz", "/@scope/pkg/-/a@1.tgz"],
    ["/v1/projects/p/serviceAccounts/a@b.c:signBlob", "/v1/projects/p/serviceAccounts/a@b.c:signBlob"],
    ["/a?X-Amz-Signature=abc&b=2", "/a?X-Amz-Signature=REDACTED&b=REDACTED"],
    ["/a?$filter=x&ids[0]=1&prefix=", "/a?$filter=REDACTED&ids[0]=REDACTED&prefix="],
    ["/a?", "/a?"],
    ["/a?token123", "/a?REDACTED"],
    ["/a?c2VjcmV0MQ==&c2VjcmV0MTI=", "/a?REDACTED&REDACTED"],
    ["/a?token;b=1", "/a?REDACTED"],
    ["/a?token%3Dabc%26b=1", "/a?REDACTED"],
    ["/a?next=/b?c=d;e=f", "/a?next=REDACTED"],
    ["/a#access_token=abc?d", "/a#REDACTED"],
    ["/a;jsessionid=abc/b;c?d=e", "/a;REDACTED/b;REDACTED?d=REDACTED"],
    ["/fetch/https://me:pw@other/x", "/fetch/https://REDACTED@other/x"],
    ["/fetch/https://me:p;w@other/x", "/fetch/https://REDACTED@/x"],
    ["/fetch/https%3A%2F%2Fme%3Apw%40other%2Fx", "/fetch/https%3A%2F%2FREDACTED%40other%2Fx"],
    ["/fetch/https%3A%2F%2Fother%2Fx%3Fsig%3Dabc/y", "/fetch/https%3A%2F%2Fother%2Fx%3FREDACTED/y"],
    ["/a&api_key=abc", "/a&api_key=REDACTED"],
    ["https://me:pw@h/a?b=c", "/a?b=REDACTED"],
    ["https://me:p/w@h/a", ""],
    ["me:pw@h:443", ""],
    ["*", ""],
    ['/\x1b[2J\x9b\xe2\x80\xae "\\\n', "/%1B[2J%9B%E2%80%AE%20%22%5C%0A"],
  ])("%j shows as %j", (target, shown) => expect(url(target)).toBe(`https://h${shown}`));

  test("hides the path of a service that takes its credential there", () => {
    expect(url("/services/T0/B0/abc", "hooks.slack.com")).toBe("https://hooks.slack.com/services/REDACTED");
    expect(url("/hooks/catch/1/abc/", "hooks.zapier.com")).toBe("https://hooks.zapier.com/hooks/catch/REDACTED");
    expect(url("/trigger/go/with/key/abc", "maker.ifttt.com")).toBe("https://maker.ifttt.com/trigger/REDACTED");
    expect(url("/api/webhooks/1/abc", "discordapp.com")).toBe("https://discordapp.com/api/webhooks/REDACTED");
    expect(url("/bot1:abc/getMe", "api.telegram.org:443")).toBe("https://api.telegram.org:443/botREDACTED");
  });

  test("knows such a service by any spelling of its host", () => {
    expect(url("/services/T0/B0/abc", "hooks.slack.com.:8443")).toBe("https://hooks.slack.com.:8443/services/REDACTED");
  });

  test("is hidden when its method shows it to be a piece of a body", () => {
    expect(redactUrl({ scheme: "https", method: "hunter2", host: "h", target: "/more" })).toBe("https://h/REDACTED");
  });

  test("keeps an IPv6 host, and loses a password or escape in a damaged one", () => {
    expect(url("/", "[::1]:8443")).toBe("https://[::1]:8443/");
    expect(url("/", "me:pw@h\x1b?k=v")).toBe("https://h%1B%3FREDACTED/");
  });

  test("is bounded, and shows no part of a password whose end was cut off", () => {
    expect(url(`/${"\xff".repeat(200_000)}`).length).toBeLessThan(2100);
    expect(url(`/a?${"b=1&".repeat(50_000)}`).length).toBeLessThan(2100);
    expect(url(`/fetch/https://me:${"hush".repeat(1000)}@h/`)).not.toContain("hush");
  });
});

describe("a header", () => {
  test.each([
    "Authorization",
    "Proxy-Authorization",
    "Cookie",
    "Set-Cookie",
    "WWW-Authenticate",
    "x-amz-security-token",
    "x-amz-s3session-token",
    "x-amz-server-side-encryption-customer-key",
    "x-amz-copy-source-server-side-encryption-customer-key",
    "x-ms-copy-source-authorization",
    "x-ms-encryption-key",
    "x-goog-api-key",
    "x-guploader-uploadid",
    "Ocp-Apim-Subscription-Key",
    "Sec-WebSocket-Protocol",
    "X-Hub-Signature-256",
    "Refresh",
    "X-Never-Heard-Of",
    "constructor",
  ])("%s loses its value", (name) => expect(value(name, "hush")).toBe("REDACTED"));

  test.each(["Content-Type", "USER-AGENT", "x-amz-target", "x-ms-request-id", "Retry-After"])(
    "%s keeps its value",
    (name) => expect(value(name, "a/b; c=d")).toBe("a/b; c=d"),
  );

  test.each([
    ["Location", "https://me:pw@h/a?code=x#t", "https://REDACTED@h/a?code=REDACTED#REDACTED"],
    ["Location", "https://me:p/w?x@h/a", "https://REDACTED"],
    ["Location", "https://h:8/@a/b?to=c@d", "https://h:8/@a/b?to=REDACTED"],
    ["Location", "//me:pw@h/a", "//REDACTED@h/a"],
    ["Location", "https://[::1]:8/a", "https://[::1]:8/a"],
    ["Location", "../a?code=x", "../a?code=REDACTED"],
    ["Referer", "https://h:8443/?session=x", "https://h:8443/?session=REDACTED"],
    ["x-ms-copy-source", "https://a/c/b?sv=1&sig=x", "https://a/c/b?sv=REDACTED&sig=REDACTED"],
    [
      "Link",
      '<https://h/?t=x>; rel="next"; title="t", </b?u=y>',
      '<https://h/?t=REDACTED>; rel="next", </b?u=REDACTED>',
    ],
    ["Link", "https://h/?t=x", "REDACTED"],
    ["User-Agent", "bot (+https://h/?key=x y)", "bot (+https://h/?key=REDACTED y)"],
  ])("%s: %s has its URL redacted", (name, text, shown) => expect(value(name, text)).toBe(shown));

  test("that carries the tracking id is shown", () => {
    expect(redactHeaders(headerBlock([["X-Job", "j1"]]), "j1")).toEqual([["X-Job", "j1"]]);
  });

  test("with a damaged name shows neither name nor value", () => {
    expect(redactHeaders(headerBlock([["Bearer hush", "x"]]))).toEqual([["REDACTED", "REDACTED"]]);
  });

  test("cannot steer a terminal", () => expect(value("Server", "a\x1b]0;\x07\x9b")).toBe("a\\x1b]0;\\x07\\x9b"));

  test("list is bounded, and says how many it left out", () => {
    const many = redactHeaders(headerBlock(Array.from({ length: 5000 }, () => ["a", "b"])));
    expect(many.at(-1)).toEqual(["...", "4936 more left out"]);
    const long = redactHeaders(headerBlock(Array.from({ length: 50 }, () => ["Accept", "b".repeat(5000)])));
    expect(long.flat().join("").length).toBeLessThan(4200);
  });
});
