import { Context } from "@temporalio/activity";
import { afterEach, expect, test, vi } from "vitest";
import { activitiesOn } from "../../worker/activities.ts";

afterEach(() => void vi.restoreAllMocks());

test.each([
  ["planSql", true],
  ["planWrites", true],
  ["extract", true],
  ["planRun", false],
  ["planApply", false],
  ["planErase", false],
  ["loadWarehouse", false],
])("when its fourth connection is refused, %s goes on trying: %s", async (name, goesOn) => {
  const info = {
    activityId: name,
    attempt: 4,
    scheduledTimestampMs: Date.now(),
    workflowExecution: { workflowId: "w" },
  };
  vi.spyOn(Context, "current").mockReturnValue({
    info,
    heartbeat() {},
    cancellationSignal: new AbortController().signal,
  });
  const pool = { run: async () => ({ kind: "passing", trouble: "unreachable", message: "ECONNREFUSED" }) };
  const failure = await activitiesOn(pool, () => {}, {})
    [name]({ run: { retryWindow: 0 } })
    .catch((error) => error);
  expect(failure).toMatchObject({ message: "ECONNREFUSED", nonRetryable: !goesOn });
});
