// Once the origin has closed, the client may still send requests. Each is counted, with all that it sent.
import { expect, test } from "vitest";
import { data, END_STREAM, get, goaway, post, PREFACE, SETTINGS, status } from "../support/fixtures/http2-frames.js";
import { CLOSED, watch } from "../support/fixtures/observer.js";

const outcomes = ({ exchanges }) =>
  exchanges.map(({ target, requestBytes, failure }) => `${target} ${requestBytes} ${failure?.code ?? "ok"}`);

test("HTTP/1.1", () => {
  const seen = watch();
  seen.client("GET /a HTTP/1.1\r\n\r\nGET /b HTTP/1.1\r\n\r\nPUT /c HT");
  seen.origin("HTTP/1.1 204 OK\r\n\r\n").observer.cutOff(CLOSED, 1);
  expect(outcomes(seen)).toEqual(["/a 0 ok", "/b 0 origin_closed"]);
  seen.client("TP/1.1\r\nContent-Length: 4\r\n\r\nab").client("cdPUT /d HTTP/1.1\r\nContent-Length: 4\r\n\r\na");
  expect(outcomes(seen).slice(2)).toEqual(["/c 4 origin_closed"]);
  expect(outcomes(seen.close()).slice(3)).toEqual(["/d 1 origin_closed"]);
});

test("an upload that is cut off is counted once", () => {
  const seen = watch().client("PUT /a HTTP/1.1\r\nContent-Length: 4\r\n\r\nab");
  seen.observer.cutOff(CLOSED, 1);
  expect(outcomes(seen.client("cd").close())).toEqual(["/a 2 origin_closed"]);
});

test.each([
  ["without", [], "origin_closed"],
  ["with", [goaway(3)], "origin_goaway"],
])("HTTP/2 %s a GOAWAY", (_, last, code) => {
  const seen = watch().client(PREFACE).client(SETTINGS).origin(SETTINGS);
  seen.client(get(1, { ":path": "/a" })).client(get(3, { ":path": "/b" }));
  seen.origin(Buffer.concat([status(1, 200, END_STREAM), ...last])).observer.cutOff(CLOSED, 1);
  seen
    .client(get(5, { ":path": "/c" }))
    .client(post(7, { ":path": "/d" }))
    .client(data(7, "", END_STREAM));
  const expected = ["/a 0 ok", "/b 0 origin_closed", `/c 0 ${code}`, `/d 0 ${code}`];
  expect([outcomes(seen), outcomes(seen.close())]).toEqual([expected, expected]);
});
