import type { Built } from "../activities/check/tables.ts";
import type { Scope } from "../activities/scope.ts";
import type { WritePlan } from "../activities/write/plan-writes.ts";
import type { RunOutcome } from "../lake/run/summary.ts";
import { fanOut } from "./fan-out.ts";
import { step } from "./step.ts";
import { together } from "./together.ts";

/** Builds, checks, writes and commits whatever `scope` says has changed. Every workflow that changes a lake ends so. */
export async function updateTables(scope: Scope): Promise<RunOutcome> {
  const built = await buildTables(scope);
  const days = await checkAll(built);
  const { run, ...writes } = await step("plan writes", "planWrites", built);
  const { run: _run, ...result } = built;
  if (run.dryRun) return step("preview", "previewRun", { run, built: result, days, writes });
  const trimmed = await writeTables({ run, ...writes });
  return step("commit", "commitRun", { run, built: result, days, writes, trimmed });
}

async function buildTables(scope: Scope): Promise<Built> {
  const { run, base, days } = scope;
  const [catalog, latestPlays] = await together([
    async () => {
      const songs = scope.songs ? await step("build songs and artists", "buildSongs", scope) : { kept: base!.catalog };
      await fanOut("join songplays", "joinSongplays", days, { run, catalog: songs.kept });
      return songs;
    },
    () => (scope.users ? step("build users", "buildUsers", scope) : { kept: base!.latestPlays }),
    () => fanOut("build time", "buildTime", days, { run }),
  ]);
  return { ...scope, catalog, latestPlays };
}

async function checkAll(built: Built): Promise<string> {
  const { run, catalog, latestPlays } = built;
  const [days] = await together([
    () => step("check tables", "checkTables", built),
    () => fanOut("check plays", "checkDays", built.days, { run, catalog: catalog.kept, latestPlays: latestPlays.kept }),
  ]);
  return days;
}

/** What is referred to is written before what refers to it, and taken away after. */
async function writeTables(writes: WritePlan): Promise<string | undefined> {
  const { run } = writes;
  await fanOut("write dimensions", "writeFiles", writes.dimensions, { run });
  await fanOut("write songs", "writeFiles", writes.songs, { run });
  await fanOut("write songplays", "writeFiles", writes.songplays, { run });
  return writes.deletions || writes.mayShrink ? step("trim tables", "trimTables", writes) : undefined;
}
