// Valid pieces of every protocol in any order, which reaches the switches between protocols that damage alone does not.
import fc from "fast-check";
import { expect, test } from "vitest";
import {
  data,
  END_STREAM,
  get,
  goaway,
  post,
  PREFACE,
  reset,
  SETTINGS,
  status,
} from "../support/fixtures/http2-frames.js";
import { client, origin, play } from "../support/fixtures/observer.js";
import { propertyOptions } from "../support/property.js";

const put = (headers) => `PUT / HTTP/1.1\r\n${headers}\r\n\r\n`;
const FROM_CLIENT = [
  "GET / HTTP/1.1\r\n\r\n",
  "HEAD / HTTP/1.1\r\n",
  "CONNECT a:1 HTTP/1.1\r\n\r\n",
  put("Upgrade: h2c"),
  put("Content-Length: 3"),
  put("Content-Length: 3\r\nExpect: 100-continue"),
  put("Transfer-Encoding: chunked"),
  "0\r\n\r\n",
  "abc",
  "GE",
  "\r\n",
  PREFACE,
  get(1),
  post(3),
  data(3, "ab", END_STREAM),
  reset(1, 8),
];
const FROM_ORIGIN = [
  "HTTP/1.1 200 OK\r\n\r\n",
  "HTTP/1.1 204 X\r\n\r\n",
  "HTTP/1.1 403 X\r\nContent-Length: 2\r\n\r\n",
  "HTTP/1.1 100 X\r\n\r\n",
  "HTTP/1.1 101 X\r\n\r\n",
  "HTTP/1.1 101 X\r\nUpgrade: h2c\r\n\r\n",
  "HT",
  SETTINGS,
  status(1, 200, END_STREAM),
  status(3, 200),
  data(3, "a", END_STREAM),
  goaway(1),
];

const said = (side, pieces) =>
  fc.array(fc.constantFrom(...pieces), { minLength: 1, maxLength: 3 }).map((parts) => side(...parts));
const conversation = fc.array(fc.oneof(said(client, FROM_CLIENT), said(origin, FROM_ORIGIN)), { maxLength: 6 });
const timeout = process.env.PROPERTY_RUNS ? 0 : undefined;

test("any order of messages causes no fault, and gives the same byte by byte", { timeout }, () => {
  const property = fc.property(conversation, (steps) => {
    const whole = play(steps);
    expect(whole.giveUp.join()).not.toContain("internal");
    expect(play(steps, { nextSize: () => 1 })).toEqual(whole);
  });
  fc.assert(property, propertyOptions(2000));
});
