import { netChange } from "../../lake/core/columns/difference.ts";
import type { Change } from "../../lake/core/columns/difference.ts";
import { toFrame } from "../../lake/core/columns/frame.ts";
import { shardPath } from "../../lake/domain/layout/paths.ts";
import { columnsOfKind, withKeptColumns } from "../../lake/domain/model/own-columns.ts";
import { CATALOG_RECORDS, CREDITS } from "../../lake/domain/model/records.ts";
import { TABLES } from "../../lake/domain/model/schema.ts";
import { shardIndexOf, shardsOf } from "../../lake/domain/model/shards.ts";
import type { Shard } from "../../lake/domain/model/shards.ts";
import { artistsOf, creditsOf, linksOf, songOrder, winnersOf } from "../../lake/domain/model/songs.ts";
import type { Artist, SongRecords } from "../../lake/domain/model/songs.ts";
import { loadFrame, saveNamed } from "../../lake/domain/state/arrow-files.ts";
import type { CatalogIndex, ShardedTable, ShardFile } from "../../lake/domain/state/catalog.ts";
import { KEPT } from "../../lake/domain/state/kept.ts";
import { songCopyCounter } from "../copies.ts";
import { stageFile } from "../staging.ts";
import type { Staged } from "../staging.ts";
import type { Run, Step } from "../step.ts";
import { ChangeShuffle } from "./shuffle.ts";
import {
  afterChange,
  isEmptyChange,
  recordsAfter,
  recordsTouched,
  shuffleRecords,
  withoutUnchanged,
} from "./song-changes.ts";
import type { ChangedExtracts } from "./song-changes.ts";
import { stageSongs } from "./stage-songs.ts";

/** A catalogue, and the table files of it that a run has staged. */
export interface BuiltCatalog {
  index: CatalogIndex;
  staged: Staged[];
  /** The paths of the shards that are as they were. */
  upToDate: string[];
  /** How many records the run has read and dropped as copies. */
  duplicates: number;
}

interface Order {
  /** The catalogue to change. Without one, all extracts are to be given as added. */
  before: CatalogIndex | undefined;
  extracts: ChangedExtracts;
  count: number;
  looseArtists: Artist[];
}

/**
 * Applies a change of extracts to the catalogue, one shard at a time. Building it anew is applying all extracts to an empty one.
 *
 * 1. Sort the added and the removed records into the shards of their songs.
 * 2. Change each shard that has any, and stage its file of `songs`. Note the credits that its winners gain and lose.
 * 3. Change each shard of credits that has any, and stage its file of `artists`.
 */
export class CatalogBuilder {
  readonly #step: Step;
  readonly #run: Run;
  readonly #order: Order;
  readonly #shape: typeof CATALOG_RECORDS;
  readonly #credits: ChangeShuffle<typeof CREDITS>;
  readonly #built: BuiltCatalog = { index: { songs: [], artists: [] }, staged: [], upToDate: [], duplicates: 0 };

  constructor(step: Step, run: Run, order: Order) {
    this.#step = step;
    this.#run = run;
    this.#order = order;
    this.#shape = withKeptColumns(CATALOG_RECORDS, columnsOfKind(run, "songs"));
    this.#credits = new ChangeShuffle(step, run, { shape: CREDITS, column: "artist_id", count: order.count });
  }

  async build(): Promise<BuiltCatalog> {
    const { extracts, count } = this.#order;
    const own = columnsOfKind(this.#run, "songs");
    const records = await shuffleRecords(this.#step, this.#run, extracts, { count, own });
    const countCopies = songCopyCounter(this.#step.lake, this.#run);

    for (const shard of shardsOf(count)) {
      this.#step.report(`songs, ${shard.index} of ${count} shards`);
      const change = await records.drain(shard);
      const { file, hasCopies } = await this.#changeSongs(shard, withoutUnchanged(this.#shape, change));
      if (hasCopies && change.added.length > 0) this.#built.duplicates += await countCopies(file);
    }
    await this.#credits.finish();

    for (const shard of shardsOf(count)) {
      this.#step.report(`artists, ${shard.index} of ${count} shards`);
      await this.#changeArtists(shard, await this.#credits.drain(shard));
    }
    return this.#built;
  }

  #keep(table: ShardedTable, shard: Shard, file: ShardFile): ShardFile {
    this.#built.index[table].push(file);
    this.#built.upToDate.push(shardPath(table, shard));
    return file;
  }

  #add(table: ShardedTable, file: ShardFile, staged: Staged[]): ShardFile {
    this.#built.index[table].push(file);
    this.#built.staged = this.#built.staged.concat(staged);
    return file;
  }

  async #changeSongs(shard: Shard, change: Change<typeof CATALOG_RECORDS>): Promise<ShardFile> {
    const { lake } = this.#step;
    const old = this.#order.before?.songs[shard.index];
    if (old && isEmptyChange(change)) return this.#keep("songs", shard, old);

    const before = old ? await loadFrame(lake, old.file, this.#shape) : toFrame(this.#shape, []);
    const records = recordsAfter(lake, before, change);
    const winners = winnersOf(records);
    const credits = creditsOf(winners);
    if (old) await this.#noteCredits(recordsTouched(before, change), recordsTouched(records, change));
    else await this.#credits.added.add(credits);

    const [file, staged] = await Promise.all([
      saveNamed(lake, `${KEPT}/catalog`, records),
      stageSongs(lake, this.#run, shard, winners),
    ]);
    const hasCopies = Number(winners.rows < records.rows);
    return this.#add("songs", { file, rows: records.rows, links: linksOf(credits), hasCopies }, staged);
  }

  async #noteCredits(before: SongRecords, after: SongRecords): Promise<void> {
    const credits = { added: [creditsOf(winnersOf(after))], removed: [creditsOf(winnersOf(before))] };
    const { added, removed } = netChange(CREDITS, credits, songOrder);
    await this.#credits.added.add(added);
    await this.#credits.removed.add(removed);
  }

  async #changeArtists(shard: Shard, change: Change<typeof CREDITS>): Promise<ShardFile> {
    const { lake } = this.#step;
    const old = this.#order.before?.artists[shard.index];
    if (old && isEmptyChange(change)) return this.#keep("artists", shard, old);

    const before = old ? await loadFrame(lake, old.file, CREDITS) : toFrame(CREDITS, []);
    const credits = afterChange(lake, before, change, songOrder);
    const loose = this.#order.looseArtists.filter(
      ({ artist_id }) => shardIndexOf(artist_id, shard.count) === shard.index,
    );
    const artists = toFrame(TABLES.artists.columns, artistsOf(credits, loose));
    const [file, staged] = await Promise.all([
      saveNamed(lake, `${KEPT}/catalog-credits`, credits),
      stageFile(lake, this.#run, shardPath("artists", shard), [artists]),
    ]);
    return this.#add("artists", { file, rows: credits.rows, links: linksOf(credits), hasCopies: 0 }, staged);
  }
}
