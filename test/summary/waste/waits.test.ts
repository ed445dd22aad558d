import { describe, expect, test } from "vitest";
import { aws, call, found, play, S3, summaryOf, times } from "./script.js";

const get = (path, options) => call(`GET api.test${path}`, options);
const first = (events, wallMs) => summaryOf(events, wallMs).waste[0];

describe("refused attempts", () => {
  const refusal = (answer) => ({ status: 429, answer: { "Retry-After": "1", ...answer } });
  /** Each worker's item is refused once, and succeeds after `pauseMs`. */
  const workers = (count, options, pauseMs = 1000) =>
    play(
      times(count, (n) => [
        get(`/items/${n}`, { ...options, startedAt: n }),
        get(`/items/${n}`, { startedAt: n + 20 + pauseMs }),
      ]),
    );

  test("workers that wait side by side lose the wait once, and the quota is told", () => {
    const quota = { "RateLimit-Limit": "100;w=60", "RateLimit-Remaining": "0" };
    const { kind, calls, savingMs, advice } = first(workers(4, refusal(quota)));
    expect([kind, calls, savingMs]).toEqual(["throttled", 4, expect.closeTo(1020, -1)]);
    expect(advice).toContain("their retries waited 4.00s in all; the quota is 100 calls in 60.0s, with 0 left.");
  });

  test("a wait that hides behind other workers' calls still costs its worker's share", () => {
    const busy = play(
      times(156, (n) => get(`/other/${n}`)),
      { workers: 3 },
    );
    expect(first([...workers(1, refusal()), ...busy])).toMatchObject({
      kind: "throttled",
      savingMs: expect.closeTo(255, -1),
    });
  });

  test("throttled calls that were given up are told, with no saving", () => {
    expect(first(play(times(8, (n) => get(`/items/${n}`, refusal()))))).toMatchObject({
      kind: "throttled",
      savingMs: 0,
    });
  });

  test("a failure that is no throttle has a finding of its own", () => {
    expect(first(workers(1, { status: 502 }))).toMatchObject({ kind: "retried", savingMs: 1020, detail: "HTTP 502" });
  });

  test("failures that were not tried again get no advice", () => {
    expect(found(play(times(20, (n) => get(`/items/${n}`, { status: 500 }))))).toBe("");
  });

  test("retries that ignore Retry-After are named if they fail again", () => {
    expect(found(play([...times(10, () => get("/a", refusal())), get("/a")]))).toBe("early_retry 9,throttled 1");
    expect(found(workers(1, refusal(), 500))).toBe("throttled 1");
  });
});

describe("polling", () => {
  const polls = (count, path = "/jobs/42") =>
    times(count, (n) => get(path, { responseBytes: n < count - 1 ? 20 : 17 }));

  test("what was waited for, for how long, and how late the last poll can have been", () => {
    expect(first(play(polls(5), { gapMs: 1000 }))).toMatchObject({
      kind: "polling",
      savingMs: 500,
      advice:
        "The command waited 4.10s for api.test/jobs/42, in 5 polls; the last can have been 1.00s late. " +
        "Poll more often, or ask to be notified. That would save about 500ms (12% of the run).",
    });
  });

  test.each([
    ["aws-cli", "one process", () => 1, "in place of a wait command"],
    ["aws-cli", "a script's loop", (n) => n, "Poll more often, or ask"],
    ["terraform", "one process", () => 1, "The tool sets the interval"],
  ])("the advice for %s in %s can be taken", (client, _name, pidOf, change) => {
    const events = play(polls(5), { gapMs: 1000 }).map((each, n) => ({ ...each, client, pid: pidOf(n) }));
    expect(first(events).advice).toContain(change);
  });

  test("waits side by side are late only once", () => {
    const events = times(10, (n) => play(polls(3, `/jobs/${n}`), { gapMs: 5000, from: n })).flat();
    expect(first(events)).toMatchObject({ kind: "polling", calls: 30, savingMs: expect.closeTo(2500, -2) });
  });

  test("a long wait is told, but not as the fault of its polls", () => {
    const { waste } = summaryOf(play(polls(60), { gapMs: 500 }));
    expect(waste).toMatchObject([
      { kind: "polling", savingMs: 250, advice: expect.stringContaining("would save little") },
    ]);
  });

  test("polls beside the command's real work are neither a wait nor repeated reads", () => {
    const beat = play(
      times(10, () => get("/health", { ms: 300 })),
      { gapMs: 700 },
    );
    expect(found([...beat, ...play([S3.get("big", 1e9, { ms: 9500, waitMs: 20 })])])).toBe("");
  });

  test("a queue's long polls are not polling", () => {
    const receives = times(6, () => aws("sqs", "ReceiveMessage", { WaitTimeSeconds: 1 }, { ms: 1000 }));
    expect(found(play(receives, { gapMs: 500 }))).toBe("");
    expect(
      found(
        play(
          times(6, () => get("/api/v1/pods?watch=true", { ms: 1000 })),
          { gapMs: 500 },
        ),
      ),
    ).toBe("");
  });
});

describe("pacing", () => {
  const paced = (options) =>
    play(
      times(25, (n) => get(`/items/${n}`)),
      { gapMs: 180, ...options },
    );

  test("the rate is told, with the client's own setting", () => {
    expect(summaryOf(paced({ record: { client: "helm" } })).waste).toMatchObject([
      { kind: "paced", calls: 25, savingMs: 24 * 180, advice: expect.stringMatching(/to 5 a second.*--qps/) },
    ]);
  });

  test("steady work that has a third of a CPU is no limit", () => {
    const using = (share) => times(49, (n) => ({ type: "cpu", at: 100 * n, cpuMs: 100 * n * share }));
    expect([found([...paced(), ...using(0.03)]), found([...paced(), ...using(0.33)])]).toEqual(["paced 25", ""]);
  });

  test("a client that keeps to its quota is right to", () => {
    expect(found(paced({ answer: { "RateLimit-Limit": "300;w=60" } }))).toBe("");
    expect(found(paced({ answer: { "RateLimit-Limit": "30000;w=60" } }))).toBe("paced 25");
  });
});
