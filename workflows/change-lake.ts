import type { Built } from "../activities/check/tables.ts";
import type { Dimension } from "../activities/dimensions/songs.ts";
import type { Scope } from "../activities/scope.ts";
import type { Commit } from "../activities/write/outcome.ts";
import type { WritePlan } from "../activities/write/plan-writes.ts";
import { readsInput } from "../lake/domain/run/commands.ts";
import type { CommandName } from "../lake/domain/run/commands.ts";
import type { RunSummary } from "../lake/domain/run/summary.ts";
import { fanOut } from "./fan-out.ts";
import { assertFresh } from "./freshness.ts";
import { LakeChange } from "./lake-change.ts";
import { loadWarehouses, refreshCatalogs } from "./load-warehouses.ts";
import { runQueries } from "./own-sql.ts";
import { prepareExtracts } from "./prepare-extracts.ts";
import { hasFileTables, hasSql, sideBySide, staleCatalogs } from "./released.ts";
import { step } from "./step.ts";
import { inTurn, together } from "./together.ts";

/**
 * The DAG of every workflow that changes a lake. `options` are as the caller gave them, and the first step checks them.
 */
export async function changeLake(command: CommandName, options: unknown): Promise<RunSummary> {
  const change = new LakeChange(command, options);
  try {
    await change.begin();

    // 1. Take the lease, and work out which extracts the lake is to hold. A run plans, extracts and gathers.
    //    Erasures, masks, new columns and the retention may then have those extracts rewritten.
    const scope = await prepareExtracts(change);

    // 2. Stage the rows of the dimensions and periods that have changed.
    const staged = await buildTables(scope);

    // 3. Check those rows. Meanwhile, stage the lake's own tables from them, and run its own checks.
    const [days, queries] = await sideBySide([
      () => checkStagedRows(staged),
      () => (hasSql(scope.run) ? runQueries(staged) : undefined),
    ]);
    const built = queries ? { ...staged, sql: await step("gather queries", "gatherSql", queries) } : staged;

    // 4. Decide which table files to write and to delete, and count the rows that change. A dry run ends here.
    const plan = await step("plan writes", "planWrites", built);
    const { run } = plan;
    if (plan.sameRows?.tasks) await fanOut("compare rows", "compareRows", plan.sameRows.tasks, { run });
    if (run.dryRun) {
      const preview = await step("preview", "previewRun", commitInput(built, days, plan));
      await change.releaseLease();
      return change.onDone(preview, []);
    }

    // 5. Write the new files, and take old rows away last.
    await writeTables(plan);
    const needsTrim = plan.deletions > 0 || plan.mayShrink;
    const trimmed = needsTrim ? await step("trim tables", "trimTables", plan) : undefined;

    // 6. Commit, which also releases the lease.
    const outcome = await step("commit", "commitRun", { ...commitInput(built, days, plan), trimmed });
    await change.onCommitted(outcome);

    // 7. Bring the warehouses up to date.
    const refresh = await refreshCatalogs(run, staleCatalogs(scope.run));
    const loads = readsInput(command) ? await loadWarehouses(run) : [];
    if (readsInput(command)) assertFresh(run, outcome);
    return change.onDone(outcome, [...refresh.loads, ...loads], refresh.warnings);
  } catch (error) {
    throw await change.onFailed(error);
  }
}

/** A large catalogue is built in stages of many steps. A small one, or a small change to any, takes one step. */
async function buildCatalog(scope: Scope): Promise<Dimension> {
  const { run, parts, catalogPlan: plan } = scope;
  if (!plan) return step("build songs and artists", "buildSongs", scope);

  await fanOut("sort songs", "sortSongs", plan.sorts, { run, plan });
  await fanOut("build songs", "buildSongShards", plan.shards, { run, plan });
  await fanOut("build artists", "buildArtistShards", plan.shards, { run, plan, parts });
  return step("gather songs and artists", "buildSongs", scope);
}

async function buildFileTables(scope: Scope): Promise<Built["fileTables"]> {
  const { run, ...plan } = await step("plan tables from files", "planFileTables", scope);
  await fanOut("build tables from files", "buildFileTable", plan.tasks, { run, keys: plan.keys });
  return plan;
}

/** The join needs the songs. The other tables are built beside those two. */
async function buildTables(scope: Scope): Promise<Built> {
  const { run, base, days } = scope;

  async function buildSongsThenJoin() {
    const songs = scope.songs ? await buildCatalog(scope) : { kept: base!.catalog };
    await fanOut("join songplays", "joinSongplays", days, { run, catalog: songs.kept });
    return songs;
  }

  const [catalog, latestPlays, , fileTables] = await together([
    buildSongsThenJoin,
    () => (scope.users ? step("build users", "buildUsers", scope) : { kept: base!.latestPlays }),
    () => fanOut("build time", "buildTime", days, { run }),
    () => (hasFileTables(run) ? buildFileTables(scope) : undefined),
  ]);
  return { ...scope, catalog, latestPlays, fileTables };
}

/** Returns the key of the lake's new list of periods. */
async function checkStagedRows(built: Built): Promise<string> {
  const { run, catalog, latestPlays } = built;
  const [days] = await together([
    () => step("check tables", "checkTables", built),
    () => fanOut("check plays", "checkDays", built.days, { run, catalog: catalog.kept, latestPlays: latestPlays.kept }),
  ]);
  return days;
}

/**
 * In Hive's layout readers see each file at once, so what is referred to comes first.
 * Iceberg and Delta show nothing before the commit.
 */
async function writeTables({ run, dimensions, songs, songplays, own }: WritePlan): Promise<void> {
  const waves = [
    () => fanOut("write dimensions", "writeFiles", dimensions, { run }),
    () => fanOut("write songs", "writeFiles", songs, { run }),
    () => fanOut("write songplays", "writeFiles", songplays, { run }),
    () => own && fanOut("write own tables", "writeFiles", own, { run }),
  ];
  const isHive = run.format === undefined;
  await (isHive ? inTurn(waves) : sideBySide(waves));
}

/** The run is in the input once, to keep the payload small. */
function commitInput(staged: Built, days: string, plan: WritePlan): Commit {
  const { run: _run, ...built } = staged;
  const { run, ...writes } = plan;
  return { run, built, days, writes };
}
