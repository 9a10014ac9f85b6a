import { expect, test } from "vitest";
import { isRidingOut, outageAfter, retryDecision, windowOf } from "../../worker/retry-policy.ts";

const HOUR = 3_600_000;

test.each([
  ["passing", 1, 0, 0, { retry: "with backoff" }],
  ["passing", 4, 9000, 0, { retry: "never" }],
  ["passing", 4, 9000, HOUR, { retry: "when mended", delay: 600_000 }],
  ["blocked", 1, 0, 0, { retry: "never" }],
  ["blocked", 1, HOUR - 500, HOUR, { retry: "when mended", delay: 500 }],
  ["blocked", 7, HOUR, HOUR, { retry: "never" }],
  ["fatal", 1, 0, HOUR, { retry: "never" }],
  ["usage", 1, 0, HOUR, { retry: "never" }],
  ["busy", 30, 41_000, 0, { retry: "soon", delay: 1000 }],
  ["busy", 50, 50_000, 0, { retry: "never" }],
  ["busy", 50, 50_000, HOUR, { retry: "soon", delay: 10_000 }],
])("a %s fault at attempt %i, %i ms into a window of %i: %o", (kind, attempt, waited, window, decision) => {
  expect(retryDecision({ kind, attempt, waited, window })).toEqual(decision);
});

test("an outage is ridden out for a minute from its first failure, whatever the attempt", () => {
  const outage = outageAfter(outageAfter(undefined, 10, HOUR), 10, HOUR + 30_000);
  expect([isRidingOut(outage, HOUR + 59_000), isRidingOut(outage, HOUR + 60_000)]).toEqual([true, false]);
  expect(retryDecision({ kind: "passing", ridesOut: true, attempt: 40, waited: HOUR, window: 0 })).toEqual({
    retry: "with backoff",
  });
});

test("a long step rides out three outages, and attempts that each hang do not go on for ever", () => {
  let outage;
  const verdicts = [1, 2, 3, 4].map((hours) => {
    outage = outageAfter(outage, HOUR, hours * HOUR);
    return isRidingOut(outage, hours * HOUR);
  });
  expect(verdicts).toEqual([true, true, true, false]);
});

test("a run from the web UI waits 24 hours unless it says otherwise", () => {
  expect(windowOf({ options: { input: "a", output: "b" } })).toBe(24 * HOUR);
  expect(windowOf({ options: { retryWindow: "1h30m" } })).toBe(1.5 * HOUR);
  expect(windowOf({ run: { retryWindow: 0 } })).toBe(0);
});
