import { checksum, measure, meter } from "../lake/checksum.ts";
import type { Frame } from "../lake/columns/frame.ts";
import { concat, slice } from "../lake/columns/reshape.ts";
import { toParquet, toWholeParquet } from "../lake/columns/to-parquet.ts";
import { Fault } from "../lake/fault.ts";
import { groupBy, sum } from "../lake/lists.ts";
import { child } from "../lake/location.ts";
import { tableOfPath } from "../lake/paths.ts";
import { perTable, tableNamed } from "../lake/schema.ts";
import type { TableName } from "../lake/schema.ts";
import { inFlight } from "../lake/store/in-flight.ts";
import { frameLoader, stagedFrames } from "./staging.ts";
import type { Write, Written } from "./staging.ts";
import type { Step } from "./step.ts";

const MOST_CONFLICTS = 5;
/** What one row takes on its way from Arrow to S3. */
const BYTES_A_ROW = 1000;

const rowsIn = (entries: Write[]) => sum(entries, (entry) => entry.rows);

// A file's bytes and their checksum. `fence` runs as late as it can: a store publishes a file when its bytes end.

async function atOnce(body: Buffer, fence: () => Promise<void>) {
  await fence();
  return { body, reading: () => ({ bytes: body.length, checksum: checksum(body) }) };
}

function streamed(chunks: AsyncIterable<Uint8Array>, fence: () => Promise<void>) {
  const { pass, reading } = meter();
  async function* body() {
    yield* pass(chunks);
    await fence();
  }
  return { body: body(), reading };
}

/** With `widen`, a dimension's file also keeps the rows that it is about to lose. */
export async function publish(step: Step, writes: Write[], { widen }: { widen: boolean }): Promise<Written[]> {
  const { lake } = step;
  const loaders = perTable((table) => frameLoader(lake, tableNamed(table).columns));

  // Partitions of `songs` share an Arrow file, and each needs a dictionary of its own.
  const own = (table: TableName, frame: Frame) => (table === "songs" ? concat(frame.shape, [frame]) : frame);
  async function* framesOf(table: TableName, entries: Write[], more?: () => AsyncIterable<Frame>) {
    for await (const frame of stagedFrames(loaders[table], entries)) yield own(table, frame);
    if (more) yield* more();
  }

  async function publishFile(entries: Write[]): Promise<Written> {
    const { path, content, suspect } = entries[0]!;
    const table = tableOfPath(path);
    const { columns } = tableNamed(table);
    const file = { path, content, rows: rowsIn(entries) };
    const frames = (more?: () => AsyncIterable<Frame>) => framesOf(table, entries, more);

    let { version } = entries[0]!;
    for (let conflicts = 0; conflicts < MOST_CONFLICTS; conflicts++) {
      // A file that a dead run or an earlier attempt wrote may be right already.
      const opened = version !== null && (suspect || conflicts) ? await lake.open(path) : undefined;
      if (opened) {
        const [theirs, ours] = [await measure(opened.chunks), await measure(toParquet(columns, frames()))];
        if (theirs.checksum === ours.checksum) return { ...file, ...ours, state: conflicts ? "written" : "same" };
      }
      const old = widen && version !== null && table !== "songplays" ? await lake.read(path) : undefined;
      const departing = old && (await (await import("./departing.ts")).departingRows(table, old.bytes, frames()));

      const fence = () => step.assertLease(conflicts ? "now" : undefined);
      const only = entries.length === 1 && !departing ? entries[0]! : undefined;
      const { body, reading } = only?.file
        ? await atOnce(
            toWholeParquet(own(table, slice(await loaders[table](only.file), only.offset, only.offset + only.rows))),
            fence,
          )
        : streamed(toParquet(columns, frames(departing)), fence);
      // The condition stops a write that was held up on its way from replacing a newer run's file.
      if (await lake.write(path, body, version))
        return { ...file, ...reading(), state: departing ? "widened" : "written" };
      version = (await lake.stat(path))?.version ?? null;
    }
    throw new Fault("passing", `${child(lake.root, path)} keeps changing. Is another program writing to it?`);
  }

  const files = [...groupBy(writes, (entry) => entry.path).values()];
  const largest = files.reduce((most, entries) => Math.max(most, rowsIn(entries)), 1);
  const concurrency = Math.min(lake.concurrency, Math.ceil(step.memory / BYTES_A_ROW / largest));
  return inFlight({ concurrency }, files, (entries, done) => {
    step.report(`${done} of ${files.length} files written`);
    return publishFile(entries);
  });
}
