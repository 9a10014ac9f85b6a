import type { Frame } from "../../lake/core/columns/frame.ts";
import { concat, slice } from "../../lake/core/columns/reshape.ts";
import { Sums } from "../../lake/core/columns/sums.ts";
import type { SumTexts } from "../../lake/core/columns/sums.ts";
import { inFlight } from "../../lake/core/store/in-flight.ts";
import type { Entry } from "../../lake/core/store/store.ts";
import { withPathColumns } from "../../lake/domain/changes/versions.ts";
import { tableOfPath } from "../../lake/domain/layout/paths.ts";
import { tableNamed } from "../../lake/domain/model/schema.ts";
import { frameLoader } from "../../lake/domain/state/arrow-files.ts";
import { footerNotesOf } from "../../lake/domain/tables/file-note.ts";
import type { NewFile } from "../../lake/domain/tables/format.ts";
import { loadFormat } from "../../lake/domain/tables/load.ts";
import { groupBy, rowsIn } from "../../lake/lists.ts";
import { realValueLister } from "../definition/real-values.ts";
import { definitionOfRun } from "../definition/run-definition.ts";
import { tablesOfRun } from "../run.ts";
import type { Run } from "../run.ts";
import { stagedFrames } from "../staging.ts";
import type { Write, Written } from "../staging.ts";
import type { Step } from "../step.ts";

/** The memory that one row takes on its way from Arrow to S3. */
const BYTES_PER_ROW = 1000;

/**
 * One listing shows which files an earlier attempt wrote, where finding out by conflict would take three requests each.
 */
async function entriesNow({ lake, assertLease }: Step, writes: Write[]): Promise<Map<string, Entry>> {
  const tables = new Set(writes.map(({ path }) => tableOfPath(path)));
  const listings = await Promise.all([...tables].map((table) => lake.list(table)));
  await assertLease("now");
  return new Map(listings.flat().map((entry) => [entry.key, entry]));
}

/** Publishes staged rows as table files, as many side by side as memory allows. */
export async function writeBatch(
  step: Step,
  run: Run,
  writes: Write[],
  options: Pick<NewFile, "keepOutgoing">,
): Promise<Written[]> {
  const { lake } = step;
  const listing = step.isRetry && writes.length ? await entriesNow(step, writes) : undefined;
  const format = await loadFormat(run);
  const stored = await definitionOfRun(lake, run);
  const realValuesIn = realValueLister(lake, run, stored);
  const tables = new Map(
    tablesOfRun(run).map((name) => {
      const table = tableNamed(name, { columns: run.definition.columns, tables: stored.tables });
      return [name, { table, notes: footerNotesOf(table, stored), load: frameLoader(lake, format.stagedShape(table)) }];
    }),
  );

  async function writeFile(entries: Write[]): Promise<Written> {
    const { path, key, onlyGains, content, version, recheck, file, offset, rows } = entries[0]!;
    const { table, notes, load } = tables.get(tableOfPath(path))!;
    // Partitions of `songs` share an Arrow file, and each needs a dictionary of its own.
    const withOwnDictionary = (frame: Frame) => (table.name === "songs" ? concat(frame.shape, [frame]) : frame);
    let sums: SumTexts | undefined;
    async function* summed() {
      const ofFile = new Sums(table.all);
      for await (const frame of stagedFrames(load, entries)) {
        ofFile.add(withPathColumns(frame, path, table));
        yield frame;
      }
      sums = ofFile.texts();
    }
    async function* frames() {
      for await (const frame of summed()) yield withOwnDictionary(frame);
    }
    const whole =
      entries.length === 1 && file
        ? async () => withOwnDictionary(slice(await load(file), offset, offset + rows))
        : undefined;
    const found = listing && (listing.get(key ?? path) ?? null);
    const real = await realValuesIn(table, path, stagedFrames(load, entries));
    const newFile = {
      table,
      notes: real ? footerNotesOf(table, stored, real) : notes,
      path,
      key,
      version,
      found,
      recheck: recheck !== 0,
      frames,
      whole,
      keepOutgoing: options.keepOutgoing && !onlyGains,
    };
    const written = await format.write(lake, newFile, step.assertLease);
    if (!sums) for await (const _ of summed());
    return { path, content, rows: rowsIn(entries), sums: JSON.stringify(sums), ...written };
  }

  const files = [...groupBy(writes, (entry) => entry.path).values()];
  const largest = files.reduce((most, entries) => Math.max(most, rowsIn(entries)), 1);
  const concurrency = Math.min(lake.concurrency, Math.ceil(step.memory / BYTES_PER_ROW / largest));
  return inFlight({ concurrency }, files, (entries, done) => {
    step.report(`${done} of ${files.length} files written`);
    return writeFile(entries);
  });
}
