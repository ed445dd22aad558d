import { describe, expect, test } from "vitest";
import { FORM, signed } from "../../cloud/exchange.js";
import { aws, call, found, play, S3, summaryOf, times } from "./script.js";

const get = (path, options) => call(`GET api.test${path}`, options);
const first = (events, wallMs) => summaryOf(events, wallMs).waste[0];

describe("repeated reads", () => {
  test.each([
    ["one read", "repeated_read 5", times(6, () => get("/config"))],
    ["a set that is read in each epoch", "repeated_read 18", times(24, (n) => S3.get(`train/${n % 6}`))],
    ["one item of a table", "repeated_read 5", times(6, () => aws("dynamodb", "GetItem", { TableName: "t", Key: 1 }))],
    ["an answer that changes", "", times(6, (n) => get("/a", { answer: { ETag: `${n}` } }))],
    ["a loop that stops at a new answer", "", times(40, (n) => get("/a", { responseBytes: n < 39 ? 9 : 6 }))],
    ["the ranges of a file", "", times(6, (n) => get("/a", { headers: { Range: `bytes=${n}-` } }))],
    ["one URL for many users", "", times(6, (n) => get("/a", { headers: { Authorization: `Bearer ${n}` } }))],
    ["a read after each write", "", times(9, () => [S3.put("state"), S3.get("state")])],
    ["one write", "", times(6, () => call("POST api.test/a"))],
    ["a failing read", "", times(6, () => get("/a", { status: 404 }))],
  ])("%s: %j", (_name, wanted, calls) => {
    expect(found(play(calls))).toBe(wanted);
  });

  test("workers that all read one object at their start lose nothing", () => {
    expect(
      found(
        play(
          times(8, () => S3.get("model")),
          { workers: 8 },
        ),
      ),
    ).toBe("");
  });

  test("the object is named, and the saving leaves out the work between the reads", () => {
    const { resource, savingMs, advice } = first(
      play(
        times(15, () => S3.get("models/tax")),
        { gapMs: 150, ms: 40 },
      ),
    );
    expect([resource, savingMs]).toEqual(["lake/models/tax", 14 * 43]);
    expect(advice).toBe(
      "14 calls of s3 GetObject on lake/models/tax repeated an earlier read. Read it once, and cache the answer. " +
        "That would save about 602ms (22% of the run).",
    );
  });
});

describe("credentials", () => {
  const token = (body, more) => call("POST login.test/token", { headers: FORM, body, ...more });
  const jwt = (claims) => `grant_type=jwt&assertion=a.${Buffer.from(JSON.stringify(claims)).toString("base64url")}.b`;

  test.each([
    ["one token", "credentials 5", times(6, () => token("grant_type=client_credentials&scope=a"))],
    ["one token by fresh assertions", "credentials 5", times(6, (n) => token(jwt({ iss: "a", iat: n, exp: n })))],
    ["tokens for many scopes", "", times(6, (n) => token(`grant_type=client_credentials&scope=${n}`))],
    ["tokens for many users", "", times(6, (n) => token(jwt({ sub: n, iat: 1 })))],
    [
      "a token each minute and a half",
      "",
      times(6, (n) => token("grant_type=a", { startedAt: n * 90_000, ms: 20_000 })),
    ],
  ])("%s: %j", (_name, wanted, calls) => {
    expect(found(play(calls))).toBe(wanted);
  });
});

describe("redirects and compression", () => {
  const moved = (location) => get("/a", { status: 302, answer: { Location: location } });
  const large = (answer, receiveMs = 200) =>
    get("/a", { responseBytes: 600_000, answer, ms: 20 + receiveMs, waitMs: 20, receiveMs });

  test.each([
    ["a missing slash", "redirect 5", times(5, () => moved("/a/"))],
    ["signed URLs", "", times(5, (n) => moved(`https://cdn.test/b?signature=${n}`))],
    ["large JSON", "uncompressed 1", [large({ "Content-Type": "application/x-amz-json-1.1" })]],
    ["large JSON over a fast link", "", [large({ "Content-Type": "application/json" }, 2)]],
    ["compressed JSON", "", [large({ "Content-Type": "application/json", "Content-Encoding": "br" })]],
    ["an event stream", "", [large({ "Content-Type": "text/event-stream" })]],
    [
      "a spreadsheet",
      "",
      [large({ "Content-Type": "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet" })],
    ],
  ])("%s: %j", (_name, wanted, calls) => {
    expect(found(play(calls))).toBe(wanted);
  });
});

describe("batches", () => {
  const put = (n, more, record) => aws("dynamodb", "PutItem", { TableName: "orders", Item: n, ...more }, { record });
  const publish = (to) =>
    call("POST sns.eu-west-1.amazonaws.com/", { headers: { ...signed("sns"), ...FORM }, body: `Action=Publish&${to}` });
  const embed = (input) =>
    call("POST api.openai.com/v1/embeddings", {
      headers: { "Content-Type": "application/json" },
      body: JSON.stringify({ input }),
      findings: { modelUse: { provider: "openai", operation: "embeddings" } },
    });

  test.each([
    ["writes", "unbatched 40", (n) => put(n)],
    ["conditional writes", "", (n) => put(n, { ConditionExpression: "attribute_not_exists(id)" })],
    ["writes by many tests", "", (n) => put(n, {}, { step: `test_${n >> 1}` })],
    ["writes by many processes", "", (n) => put(n, {}, { pid: n >> 1 })],
    ["publishes to a topic", "unbatched 40", () => publish("TopicArn=arn:aws:sns:eu-west-1:1:news")],
    ["publishes to many topics", "", (n) => publish(`TopicArn=arn:aws:sns:eu-west-1:1:t${n}`)],
    ["text messages", "", (n) => publish(`PhoneNumber=${n}`)],
    ["embeddings of one text each", "unbatched 40", (n) => embed(`text ${n}`)],
    ["embeddings of many texts each", "", (n) => embed([`text ${n}`, "more"])],
  ])("%s: %j", (_name, wanted, make) => {
    expect(found(play(times(40, make), { workers: 4 }))).toBe(wanted);
  });

  test("the batches that are left are not saved, and each item's result must be checked", () => {
    const { savingMs, resource, advice } = first(play(times(100, (n) => put(n))));
    expect([savingMs, resource]).toEqual([96 * 20, "orders"]);
    expect(advice).toContain("Use BatchWriteItem, which takes up to 25, and check each item's result.");
  });
});

describe("calls one after another", () => {
  const chat = (requestBytes) =>
    call("POST api.openai.com/v1/chat/completions", {
      requestBytes,
      ms: 900,
      findings: { modelUse: { provider: "openai", operation: "chat", outputTokens: 50 } },
    });

  test.each([
    ["reads", "serial 20", (n) => get(`/users/${n}`)],
    ["new items", "serial 20", () => call("POST api.test/items")],
    ["separate prompts", "serial 20", (n) => chat(1000 + (n % 7) * 30)],
    ["a conversation", "", (n) => chat(1000 + n * 400)],
    ["pages that follow a token", "", (n) => get(`/items?cursor=${n}`)],
    ["pages that follow a link", "", (n) => get(`/items/${n}`, { answer: { Link: '<b>; rel="next"' } })],
    ["pages under a name of their own", "", (n) => get(n ? `/items?bookmark=${n}` : "/items")],
    ["a write for each page", "", (n) => [get(`/items?page=${n}`), S3.put(`pages/${n}`)]],
    ["long polls", "", () => aws("sqs", "ReceiveMessage", { WaitTimeSeconds: 1 }, { ms: 1000 })],
    ["the parts of an upload", "", (n) => call(`PUT lake.s3.amazonaws.com/a?partNumber=${n}&uploadId=u`)],
    ["the chunks of another upload", "", () => call("PATCH files.test/uploads/7")],
    ["large downloads that fill the link", "", (n) => S3.get(`v/${n}`, 5e7, { ms: 1000, waitMs: 20, receiveMs: 980 })],
    ["quick batches", "", (n) => aws("dynamodb", "BatchWriteItem", { RequestItems: { orders: n } })],
    ["one call in each test", "", (n) => get(`/users/${n}`, { record: { step: `test_${n}` } })],
  ])("%s: %j", (_name, wanted, make) => {
    expect(found(play(times(20, make)))).toBe(wanted);
  });

  test("a serial stretch is found after a parallel start, and would take an eighth of the time", () => {
    const start = play(
      times(4, (n) => get(`/users/${n}`)),
      { workers: 4 },
    );
    const rest = play(
      times(80, (n) => get(`/users/${n + 4}`)),
      { from: 20 },
    );
    expect(first([...start, ...rest])).toMatchObject({ kind: "serial", calls: 80, savingMs: 70 * 20 });
  });

  test("a few calls are a long stretch only if they are slow", () => {
    const few = times(8, (n) => get(`/users/${n}`));
    expect([found(play(few)), found(play(few, { ms: 300 }))]).toEqual(["", "serial 8"]);
  });

  test("processes that are each serial run beside each other", () => {
    const worker = (pid) =>
      play(
        times(20, (n) => get(`/users/${pid}${n}`)),
        { record: { pid } },
      );
    expect(found([1, 2, 3, 4].flatMap(worker))).toBe("");
  });
});

describe("connections", () => {
  const fresh = (n, more) =>
    get(`/users/${n}`, { connectionId: n, ms: 60, waitMs: 20, setup: { dnsMs: 0, connectMs: 20, tlsMs: 20 }, ...more });

  test("each but the first could have been spared, with the client's own part of its handshake", () => {
    const calls = times(20, (n) => fresh(n, { record: { clientSetupMs: 10, client: "requests" } }));
    const { waste } = summaryOf(play(calls, { gapMs: 10 }));
    expect(waste).toMatchObject([{ kind: "new_connections", calls: 19, savingMs: 19 * 50 }]);
    expect(waste[0].advice).toContain("requests.Session");
  });

  test("a server that closes them is the one to change", () => {
    const calls = times(20, (n) => fresh(n, { answer: { Connection: "close" }, record: { client: "requests" } }));
    expect(first(play(calls)).advice).toContain("turn on keep-alive there");
  });

  test.each([
    ["calls that were all open at once", { workers: 20 }],
    ["connections that were refused", { status: 0, failure: { code: "origin_refused", message: "" } }],
  ])("%s are no waste", (_name, options) => {
    expect(found(play(times(20, fresh), options))).toBe("");
  });

  test("a burst that trickles in is told from workers that connect for each call", () => {
    const trickle = times(200, (n) => fresh(n, { startedAt: n * 3 }));
    expect([found(play(trickle)), found(play(times(40, fresh), { workers: 8 }))]).toEqual(["", "new_connections 32"]);
  });

  test("one connection to each host is no waste", () => {
    expect(found(play(times(20, (n) => fresh(n, { line: `GET h${n}.test/a` }))))).toBe("");
  });

  test("a pool that grows while its first connections are in use again is no waste", () => {
    const calls = times(10, (n) => [
      fresh(n, { startedAt: n * 70 }),
      get(`/b/${n}`, { connectionId: n, startedAt: n * 70 + 60, ms: 900 }),
    ]);
    expect(found(play(calls))).toBe("");
  });
});

describe("processes", () => {
  /** Each starts in `startMs` and makes one call. */
  const script = (count, { process = "python3 fetch.py", startMs = 500, everyMs = startMs + 20, client } = {}) =>
    times(count, (n) => [
      { type: "process", pid: n, process, startedAt: n * everyMs, endedAt: n * everyMs + startMs + 20 },
      ...play([S3.get(`in/${n}`)], { from: n * everyMs + startMs, record: { pid: n, process, client } }),
    ]).flat();

  test("a heavy client for each call costs every start but one", () => {
    expect(first(script(6))).toMatchObject({ kind: "process_per_call", savingMs: 2500, process: "python3 fetch.py" });
    expect(first(script(6, { process: "aws s3 cp", client: "aws-cli" })).advice).toMatch(
      /^aws was started 6 times.* aws s3 sync/,
    );
  });

  test.each([
    ["a few steps", 3, {}],
    ["a light client", 6, { startMs: 15 }],
    ["workers that start together", 8, { everyMs: 5 }],
    ["processes with work of their own", 6, { startMs: 9000 }],
  ])("%s: no advice", (_name, count, options) => {
    expect(found(script(count, options))).toBe("");
  });
});
