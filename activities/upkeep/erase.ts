import type { Row, Shape } from "../../lake/columns/frame.ts";
import { sourceOf } from "../../lake/input/names.ts";
import { groupBy } from "../../lake/lists.ts";
import { canonicalUserId } from "../../lake/model/users.ts";
import { resultKey } from "../../lake/run/tasks.ts";
import type { Tasks } from "../../lake/run/tasks.ts";
import { parseUpkeep } from "../../lake/run/upkeep-check.ts";
import { loadFrame, loadRows, saveList, saveRows } from "../../lake/state/arrow-files.ts";
import { Damage, unlessDamaged } from "../../lake/state/damage.ts";
import { saveErased, withUsers } from "../../lake/state/erased.ts";
import { loadHistory, saveHistory, withoutValues, withRetired } from "../../lake/state/history.ts";
import type { State } from "../../lake/state/history.ts";
import { PARTS, SOURCES } from "../../lake/state/kept.ts";
import type { Part, PartKind } from "../../lake/state/kept.ts";
import { readManifest } from "../../lake/state/manifest.ts";
import { child } from "../../lake/store/location.ts";
import { count } from "../../lake/wording.ts";
import { rowBatches } from "../batching.ts";
import type { RunRequest } from "../begin.ts";
import { PART_SHAPES, saveParts } from "../extract/parts.ts";
import { countErased, withoutErased } from "../extract/without-erased.ts";
import { baseOf, nothingRead, scopeOf } from "../scope.ts";
import type { Scope } from "../scope.ts";
import { erasedKey, erasedTestOf, loadResults, saveTasks } from "../staging.ts";
import { leased } from "../step.ts";
import type { Attempt, Run, Start, Task } from "../step.ts";
import { beginUpkeep } from "./begin-upkeep.ts";

export interface ErasePlan {
  run: Run;
  start: Start;
  /** The kept files of every state that the lake keeps. */
  files: Tasks;
  /** How many of the users were not erased before. */
  users: number;
}

const PERSONAL: PartKind[] = ["events", "plays", "latest", "users", "rejects"];

/** For each file that had to change: how many rows of each source file it lost. Without a `file`, it lost none. */
const TAKEN = { old: "text", holds: PARTS.holds, file: "text?", rows: "double", isDamaged: "int32" } as const;

/** Adds the users to the list of the erased, and cuts the kept files into batches. */
export function planErase(attempt: Attempt, request: RunRequest): Promise<ErasePlan> {
  const given = parseUpkeep("erase", request.options);
  return beginUpkeep(
    attempt,
    { ...request, command: "erase", given },
    async ({ lake }, { run, start, manifest, erased }) => {
      const all = withUsers(
        erased,
        given.users.flatMap((user) => [user, canonicalUserId(user)]),
      );
      await saveErased(lake, erasedKey(run), all);
      const files = new Map<string, Part[]>();
      for (const key of new Set((await loadHistory(lake, manifest)).map((state) => state.parts))) {
        const loading = loadRows(lake, key, PARTS);
        const parts = key === manifest.lists.parts ? await loading : ((await unlessDamaged(loading)) ?? []);
        for (const [file, spans] of groupBy(parts, (part) => part.file))
          if (PERSONAL.includes(spans[0]!.holds)) files.set(file, spans);
      }
      const tasks = await saveTasks(lake, `${run.folder}/erase`, {
        shape: PARTS,
        batches: rowBatches([...files.values()], run.batchFiles),
        sizeOf: (batch) => new Set(batch.map((part) => part.file)).size,
      });
      return {
        run: { ...run, hasErasures: true },
        start,
        files: tasks,
        users: all.hashes.length - (erased?.hashes.length ?? 0),
      };
    },
  );
}

/** Writes each kept file that has a trace of an erased user again without it. New parts have the old file as their batch. */
export const eraseRows = leased(async ({ lake, report }, { run, key }: Task) => {
  const isErased = (await erasedTestOf(lake, run))!;
  const files = new Map((await loadRows(lake, key, PARTS)).map((part) => [part.file, part.holds]));
  const parts: Part[] = [];
  const taken: Row<typeof TAKEN>[] = [];
  for (const [i, [old, holds]] of [...files].entries()) {
    report(`${i} of ${files.size} files searched`);
    const frame = await unlessDamaged(loadFrame<Shape>(lake, old, PART_SHAPES[holds]));
    const left = frame && withoutErased(frame, holds, isErased);
    if (frame && !left) continue;
    taken.push({ old, holds, file: null, rows: 0, isDamaged: Number(!frame) });
    for (const [file, rows] of left?.taken ?? []) taken.push({ old, holds, file, rows, isDamaged: 0 });
    if (left) parts.push(...(await saveParts(lake, old, holds, left.frame)));
  }
  await Promise.all([
    saveRows(lake, resultKey(key), PARTS, parts),
    saveRows(lake, resultKey(key, "taken"), TAKEN, taken),
  ]);
  return resultKey(key);
});

/** Puts the new files in place of the old in every state, so that no rollback brings a user back. */
export const gatherErasure = leased(async ({ lake }, { run, start, files, users }: ErasePlan): Promise<Scope> => {
  const manifest = await readManifest(lake);
  const replacements = groupBy(await loadResults(lake, files, PARTS), (part) => part.batch);
  const taken = groupBy(await loadResults(lake, files, TAKEN, "taken"), (row) => row.old);

  async function erasedFrom(state: State) {
    const [before, sources] = await Promise.all([
      loadRows(lake, state.parts, PARTS),
      loadRows(lake, state.sources, SOURCES),
    ]);
    const byBatch = groupBy(sources, (source) => source.batch);
    const parts = before.filter((part) => !taken.has(part.file));
    for (const [old, [{ batch }]] of groupBy(before, (part) => part.file) as Map<string, [Part]>) {
      if (!taken.has(old)) continue;
      const own = new Map(byBatch.get(batch)?.map((source) => [source.url, source]));
      for (const { holds, file, rows, isDamaged } of taken.get(old)!) {
        if (isDamaged)
          throw new Damage(lake.root, `${child(lake.root, old)} is missing or damaged, so nothing was erased.`);
        if (file) countErased(own.get(sourceOf(file, own)!)!, holds, rows);
      }
      parts.push(...(replacements.get(old) ?? []).map((part) => ({ ...part, batch })));
    }
    const lists = {
      sources: await saveList(lake, "sources", SOURCES, sources),
      parts: await saveList(lake, "parts", PARTS, parts),
    };
    return { state: { ...state, ...lists, summary: withoutValues(state.summary) }, parts };
  }

  const states = await loadHistory(lake, manifest);
  const current = await erasedFrom(states.at(-1)!);
  const older: State[] = [];
  for (const state of states.slice(0, -1))
    older.push(...[(await unlessDamaged(erasedFrom(state)))?.state ?? []].flat());
  const history = await saveHistory(lake, await withRetired(lake, [...older, current.state], [], current.parts));

  const lost = states.length - 1 - older.length;
  const { load } = run;
  const warnings = [
    ...(taken.size || !users ? [] : ["The lake holds nothing of these users. No later run will take them in."]),
    ...(lost
      ? [`${count(lost, "earlier state")} of the lake had damaged files, and cannot be restored any more.`]
      : []),
    ...(load.length ? [`The rows stay in ${load.join(", ")} until the next load.`] : []),
  ];
  const lists = { sources: current.state.sources, parts: current.parts, partsKey: current.state.parts, history };
  return scopeOf(lake, { run, start, base: baseOf(manifest), ...lists, readReport: nothingRead(warnings) });
});
