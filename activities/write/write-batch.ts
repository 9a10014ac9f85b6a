import type { Frame } from "../../lake/columns/frame.ts";
import { concat, slice } from "../../lake/columns/reshape.ts";
import { tableOfPath } from "../../lake/formats/hive/paths.ts";
import { publishFile } from "../../lake/formats/hive/publish.ts";
import type { NewFile } from "../../lake/formats/hive/publish.ts";
import { groupBy, rowsIn } from "../../lake/lists.ts";
import { perTable, tableNamed } from "../../lake/model/schema.ts";
import { inFlight } from "../../lake/store/in-flight.ts";
import { frameLoader, stagedFrames } from "../staging.ts";
import type { Write, Written } from "../staging.ts";
import type { Step } from "../step.ts";

/** What one row takes on its way from Arrow to S3. */
const BYTES_A_ROW = 1000;

/** One listing shows which files an earlier attempt wrote, where finding out by conflict would take three requests each. */
async function versionsNow({ lake, assertLease }: Step, writes: Write[]): Promise<Map<string, string>> {
  const listings = await Promise.all(
    [...new Set(writes.map(({ path }) => tableOfPath(path)))].map((table) => lake.list(table)),
  );
  await assertLease("now");
  return new Map(listings.flat().map(({ key, version }) => [key, version]));
}

/** Publishes staged rows as table files, as many side by side as memory allows. */
export async function writeBatch(
  step: Step,
  writes: Write[],
  options: Pick<NewFile, "keepOutgoing">,
): Promise<Written[]> {
  const { lake } = step;
  const now = step.isRetry && writes.length ? await versionsNow(step, writes) : undefined;
  const loaders = perTable((table) => frameLoader(lake, tableNamed(table).columns));

  async function writeFile(entries: Write[]): Promise<Written> {
    const { path, content, version, recheck, file, offset, rows } = entries[0]!;
    const table = tableOfPath(path);
    // Partitions of `songs` share an Arrow file, and each needs a dictionary of its own.
    const own = (frame: Frame) => (table === "songs" ? concat(frame.shape, [frame]) : frame);
    async function* frames() {
      for await (const frame of stagedFrames(loaders[table], entries)) yield own(frame);
    }
    const whole =
      entries.length === 1 && file
        ? async () => own(slice(await loaders[table](file), offset, offset + rows))
        : undefined;
    const found = now ? (now.get(path) ?? null) : version;
    const newFile = {
      path,
      version: found,
      isTouched: found !== version,
      recheck: recheck !== 0,
      frames,
      whole,
      ...options,
    };
    return { path, content, rows: rowsIn(entries), ...(await publishFile(lake, newFile, step.assertLease)) };
  }

  const files = [...groupBy(writes, (entry) => entry.path).values()];
  const largest = files.reduce((most, entries) => Math.max(most, rowsIn(entries)), 1);
  const concurrency = Math.min(lake.concurrency, Math.ceil(step.memory / BYTES_A_ROW / largest));
  return inFlight({ concurrency }, files, (entries, done) => {
    step.report(`${done} of ${files.length} files written`);
    return writeFile(entries);
  });
}
