import { STATUS_CODES } from "node:http";
import { expect, test } from "vitest";
import { ERROR_CODES } from "../../../src/exchange.js";
import { AUTHENTICATE, failureAnswer, toHttp1 } from "../../../src/proxy/client/answers.js";

test("every answer has the usual reason phrase", () => {
  const failures = ERROR_CODES.map((code) => failureAnswer({ code, message: "" }));
  for (const answer of [...failures, AUTHENTICATE, { ...failures[0], status: 431 }]) {
    expect(toHttp1(answer).toString().split("\r\n")[0]).toBe(
      `HTTP/1.1 ${answer.status} ${STATUS_CODES[answer.status]}`,
    );
  }
});
