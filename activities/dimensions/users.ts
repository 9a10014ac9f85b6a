import { pickShape } from "../../lake/core/columns/frame.ts";
import type { Row } from "../../lake/core/columns/frame.ts";
import { concat } from "../../lake/core/columns/reshape.ts";
import { inFlight } from "../../lake/core/store/in-flight.ts";
import type { Store } from "../../lake/core/store/store.ts";
import { sourceOf } from "../../lake/domain/input/names.ts";
import { partitionPath } from "../../lake/domain/layout/paths.ts";
import { LATEST_PLAYS } from "../../lake/domain/model/records.ts";
import { TABLES } from "../../lake/domain/model/schema.ts";
import { isUnknownSource } from "../../lake/domain/model/source-names.ts";
import { inUserOrder, latestRows } from "../../lake/domain/model/users.ts";
import { loadFrame, loadRows, saveRows, segmentsOf } from "../../lake/domain/state/arrow-files.ts";
import { PARTS, SOURCES } from "../../lake/domain/state/kept.ts";
import { latestPlayWriter, USERS_PER_FILE } from "../../lake/domain/state/latest-plays.ts";
import { rowsIn } from "../../lake/lists.ts";
import { leased } from "../leased.ts";
import type { Run } from "../run.ts";
import type { Scope } from "../scope.ts";
import { fileStager, STAGED } from "../staging.ts";
import type { Step } from "../step.ts";
import type { Dimension } from "./songs.ts";
import { inUserRanges } from "./user-ranges.ts";
import type { UserFile } from "./user-ranges.ts";

const VERSIONS = pickShape(SOURCES, ["kind", "url", "version", "batch"]);

/** The log files whose earlier rows this run replaces. */
async function replacedLogs(lake: Store, { base, sources }: Scope): Promise<Set<string>> {
  const [before, after] = await Promise.all([segmentsOf(lake, base!.sources), segmentsOf(lake, sources)]);
  // A segment that both lists have holds no change.
  async function logsIn(segments: string[], others: string[]) {
    const unshared = segments.filter((file) => !others.includes(file));
    return (await inFlight(lake, unshared, (file) => loadRows(lake, file, VERSIONS)))
      .flat()
      .filter(({ kind }) => kind === "logs");
  }
  const [earlier, later] = await Promise.all([logsIn(before, after), logsIn(after, before)]);
  const now = new Map(later.map((source) => [source.url, source]));
  const isReplaced = ({ url, version, batch }: Row<typeof VERSIONS>) =>
    now.get(url)?.version !== version || now.get(url)?.batch !== batch;
  return new Set(earlier.filter(isReplaced).map((source) => source.url));
}

/** Undefined if a replaced source had a user's latest play, and these files have no later one. */
async function latestIn(lake: Store, files: UserFile[], replaced: Set<string>) {
  const load = (some: UserFile[]) =>
    inFlight({ concurrency: Math.min(8, lake.concurrency) }, some, ({ file }) => loadFrame(lake, file, LATEST_PLAYS));
  const kept = await load(files.filter(({ isKept }) => isKept));
  const extracted = await load(files.filter(({ isKept }) => !isKept));
  // The last run's answer comes first, so that an extract's equal copy of a play wins.
  const all = concat(LATEST_PLAYS, [...kept, ...extracted]);
  const winners = latestRows(all);

  const { codes, values } = all.columns.file;
  const isGone = values.map((file) => sourceOf(file, replaced) !== undefined || isUnknownSource(file));
  const keptRows = rowsIn(kept);
  return winners.some((row) => row < keptRows && isGone[codes[row]!]) ? undefined : inUserOrder(all, winners);
}

async function stageUsers(
  step: Step,
  run: Run,
  files: UserFile[],
  replaced: Set<string>,
): Promise<Dimension | undefined> {
  const { lake } = step;
  const table = fileStager(lake, run, partitionPath("users"));
  const kept = latestPlayWriter(lake);
  for (const range of await inUserRanges(step, run, files)) {
    const frame = await latestIn(lake, range, replaced);
    if (!frame) return undefined;
    const { userId: user_id, firstName: first_name, lastName: last_name, gender, level } = frame.columns;
    await table.add({
      shape: TABLES.users.columns,
      rows: frame.rows,
      columns: { user_id, first_name, last_name, gender, level },
    });
    await kept.add(frame);
  }
  const staged = `${run.folder}/users.arrow`;
  await saveRows(lake, staged, STAGED, await table.finish());
  return { kept: await kept.finish(), staged };
}

/**
 * Builds `users` from the last run's answer and the new extracts, so that its cost does not grow with history.
 * Only when a changed file takes away a user's latest play does it go back to all the older extracts.
 */
export const buildUsers = leased(async (step, scope: Scope): Promise<Dimension> => {
  const { lake } = step;
  const { run, base } = scope;
  const filesOf = async (parts: string) =>
    (await loadRows(lake, parts, PARTS))
      .filter(({ holds }) => holds === "latest" || holds === "users")
      .map(({ file, rows }) => ({ file, rows, isKept: false }));
  const all = await filesOf(scope.parts);
  if (base && scope.updatesUsers) {
    const older = new Set((await filesOf(base.parts)).map(({ file }) => file));
    const kept = await segmentsOf(lake, base.latestPlays);
    const files = [
      ...all.filter(({ file }) => !older.has(file)),
      ...kept.map((file) => ({ file, rows: kept.length > 1 ? USERS_PER_FILE : 0, isKept: true })),
    ];
    const built = await stageUsers(step, run, files, await replacedLogs(lake, scope));
    if (built) return built;
  }
  return (await stageUsers(step, run, all, new Set()))!;
});
