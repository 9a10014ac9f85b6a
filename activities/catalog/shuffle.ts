import type { Change } from "../../lake/core/columns/difference.ts";
import type { Frame, Shape, TextColumn } from "../../lake/core/columns/frame.ts";
import { concat, take } from "../../lake/core/columns/reshape.ts";
import { inFlight } from "../../lake/core/store/in-flight.ts";
import type { Store } from "../../lake/core/store/store.ts";
import { shardIndexOf } from "../../lake/domain/model/shards.ts";
import type { Shard } from "../../lake/domain/model/shards.ts";
import { resultKey } from "../../lake/domain/run/tasks.ts";
import type { Tasks } from "../../lake/domain/run/tasks.ts";
import { loadFrame, saveNamed, saveRows } from "../../lake/domain/state/arrow-files.ts";
import { groupBy, indices } from "../../lake/lists.ts";
import type { Run } from "../run.ts";
import { loadResults } from "../staging.ts";
import type { Step } from "../step.ts";

/** What a song's record takes while it waits here. */
const BYTES_PER_ROW = 900;

/** What a step leaves for the next stage: the files that it has written for each shard. */
const SHUFFLED = { shard: "int32", file: "text" } as const;

/**
 * Sorts rows into shards by a hash of one column. What does not fit in memory waits in Arrow files in the run's folder.
 */
export class Shuffle<S extends Shape> {
  readonly #lake: Store;
  readonly #stem: string;
  readonly #shape: S;
  readonly #column: keyof S & string;
  readonly #maxRowsHeld: number;
  readonly #shards: { held: Frame<S>[]; spilled: string[] }[];
  #rowsHeld = 0;

  constructor({ lake, memory }: Pick<Step, "lake" | "memory">, run: Run, by: ShuffleBy<S>) {
    this.#lake = lake;
    this.#stem = `${run.folder}/shuffle`;
    this.#shape = by.shape;
    this.#column = by.column;
    // One shard is needed whole anyway.
    this.#maxRowsHeld = by.count === 1 ? Infinity : memory / BYTES_PER_ROW;
    this.#shards = indices(by.count).map(() => ({ held: [], spilled: [] }));
  }

  async add(frame: Frame<S>): Promise<void> {
    const count = this.#shards.length;
    const { codes, values } = frame.columns[this.#column] as TextColumn;
    const shardOfCode = values.map((id) => shardIndexOf(id, count));
    for (const [index, rows] of groupBy(indices(frame.rows), (row) => shardOfCode[codes[row]!]!))
      this.#shards[index]!.held.push(rows.length === frame.rows ? frame : take(frame, rows));

    this.#rowsHeld += frame.rows;
    if (this.#rowsHeld > this.#maxRowsHeld) await this.#spill();
  }

  /** If any rows have gone to files, the rest follow them, to leave the memory to the work on the shards. */
  async finish(): Promise<void> {
    if (this.#shards.some(({ spilled }) => spilled.length > 0)) await this.#spill();
  }

  /** Leaves all rows in files for the next stage, and their list as the result of a task. */
  async handOver(task: string): Promise<void> {
    await this.#spill();
    const entries = this.#shards.flatMap(({ spilled }, shard) => spilled.map((file) => ({ shard, file })));
    await saveRows(this.#lake, resultKey(task, "shuffled"), SHUFFLED, entries);
  }

  /** Adds the rows that the steps of an earlier stage have handed over. */
  async takeOver(tasks: Tasks): Promise<void> {
    for (const { shard, file } of await loadResults(this.#lake, tasks, SHUFFLED, "shuffled"))
      this.#shards[shard]!.spilled.push(file);
  }

  /** Gives a shard's rows, once. */
  async drain({ index }: Shard): Promise<Frame<S>[]> {
    const { held, spilled } = this.#shards[index]!;
    const loaded = await inFlight(this.#lake, spilled, (file) => loadFrame(this.#lake, file, this.#shape));
    return [...loaded, ...held.splice(0)];
  }

  async #spill(): Promise<void> {
    this.#rowsHeld = 0;
    const waiting = this.#shards.filter(({ held }) => held.length > 0);
    await inFlight({ concurrency: Math.min(8, this.#lake.concurrency) }, waiting, async ({ held, spilled }) => {
      spilled.push(await saveNamed(this.#lake, this.#stem, concat(this.#shape, held.splice(0))));
    });
  }
}

export interface ShuffleBy<S extends Shape> {
  shape: S;
  /** A text column without nulls. */
  column: keyof S & string;
  count: number;
}

/** The same for both sides of a change. */
export class ChangeShuffle<S extends Shape> {
  readonly added: Shuffle<S>;
  readonly removed: Shuffle<S>;

  constructor({ lake, memory }: Pick<Step, "lake" | "memory">, run: Run, by: ShuffleBy<S>) {
    this.added = new Shuffle({ lake, memory: memory / 2 }, run, by);
    this.removed = new Shuffle({ lake, memory: memory / 2 }, run, by);
  }

  async finish(): Promise<void> {
    await this.added.finish();
    await this.removed.finish();
  }

  async drain(shard: Shard): Promise<Change<S>> {
    return { added: await this.added.drain(shard), removed: await this.removed.drain(shard) };
  }
}
