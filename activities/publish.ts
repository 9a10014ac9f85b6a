import { measure, meter } from "../lake/checksum.ts";
import type { Frame } from "../lake/columns/frame.ts";
import { concat } from "../lake/columns/reshape.ts";
import { toParquet } from "../lake/columns/to-parquet.ts";
import { Fault } from "../lake/fault.ts";
import { groupBy, sum } from "../lake/lists.ts";
import { child } from "../lake/location.ts";
import { tableOfPath } from "../lake/paths.ts";
import { perTable, tableNamed } from "../lake/schema.ts";
import { inFlight } from "../lake/store/in-flight.ts";
import { count } from "../lake/wording.ts";
import { frameLoader, stagedFrames } from "./staging.ts";
import type { Write, Written } from "./staging.ts";
import type { Step } from "./step.ts";

const MOST_CONFLICTS = 5;
/** What one row takes on its way from Arrow to S3. */
const BYTES_A_ROW = 1000;

/** With `widen`, a dimension's file also keeps the rows that it is about to lose. */
export async function publish(step: Step, writes: Write[], { widen }: { widen: boolean }): Promise<Written[]> {
  const { lake } = step;
  const loaders = perTable((table) => frameLoader(lake, tableNamed(table).columns));

  async function publishFile(entries: Write[]): Promise<Written> {
    const { path, content, suspect } = entries[0]!;
    const table = tableOfPath(path);
    const { columns } = tableNamed(table);
    const file = { path, content, rows: sum(entries, (entry) => entry.rows) };
    async function* frames(more?: () => AsyncIterable<Frame>) {
      // Partitions of `songs` share an Arrow file, and each needs a dictionary of its own.
      for await (const frame of stagedFrames(loaders[table], entries))
        yield table === "songs" ? concat(columns, [frame]) : frame;
      if (more) yield* more();
    }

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

      const { pass, reading } = meter();
      async function* guarded() {
        yield* pass(toParquet(columns, frames(departing)));
        // As late as can be: the store publishes the file when its bytes end.
        await step.assertLease(conflicts ? "now" : undefined);
      }
      // The condition stops a write that was held up on its way from replacing a newer run's file.
      if (await lake.write(path, guarded(), version))
        return { ...file, ...reading(), state: departing ? "widened" : "written" };
      version = (await lake.stat(path))?.version ?? null;
    }
    throw new Fault("passing", `${child(lake.root, path)} keeps changing. Is another program writing to it?`);
  }

  const files = [...groupBy(writes, (entry) => entry.path).values()];
  const largest = files.reduce(
    (most, entries) =>
      Math.max(
        most,
        sum(entries, (entry) => entry.rows),
      ),
    1,
  );
  const concurrency = Math.min(lake.concurrency, Math.ceil(step.memory / BYTES_A_ROW / largest));
  return inFlight({ concurrency }, files, (entries, done) => {
    step.report(`${done} of ${count(files.length, "file")} written`);
    return publishFile(entries);
  });
}
