import { netChange } from "../../lake/core/columns/difference.ts";
import type { Change } from "../../lake/core/columns/difference.ts";
import { toFrame } from "../../lake/core/columns/frame.ts";
import type { Frame, Row, Shape } from "../../lake/core/columns/frame.ts";
import { shardPath } from "../../lake/domain/layout/paths.ts";
import { columnsOfKind, withKeptColumns } from "../../lake/domain/model/own-columns.ts";
import { CATALOG_RECORDS, CREDITS } from "../../lake/domain/model/records.ts";
import { TABLES } from "../../lake/domain/model/schema.ts";
import { shardIndexOf } from "../../lake/domain/model/shards.ts";
import type { Shard } from "../../lake/domain/model/shards.ts";
import { artistsOf, creditsOf, linksOf, songOrder, winnersOf } from "../../lake/domain/model/songs.ts";
import type { Artist, SongRecords } from "../../lake/domain/model/songs.ts";
import { loadFrame, saveNamed } from "../../lake/domain/state/arrow-files.ts";
import { CATALOG_INDEX } from "../../lake/domain/state/catalog.ts";
import type { CatalogIndex, ShardedTable, ShardFile } from "../../lake/domain/state/catalog.ts";
import { KEPT } from "../../lake/domain/state/kept.ts";
import type { Part } from "../../lake/domain/state/kept.ts";
import { songCopyCounter } from "../copies.ts";
import { looseArtists } from "../kept-songs.ts";
import type { Run } from "../run.ts";
import { stageFile } from "../staging.ts";
import type { Staged } from "../staging.ts";
import type { Step } from "../step.ts";
import { ChangeShuffle } from "./shuffle.ts";
import { afterChange, isEmptyChange, recordsAfter, recordsTouched, withoutUnchanged } from "./song-changes.ts";
import { stageSongs } from "./stage-songs.ts";

/** `duplicates` counts the records that the run has read and dropped as copies. */
export const BUILT_SHARDS = { ...CATALOG_INDEX, duplicates: "double" } as const;

/** Some shards of a catalogue, in order, and their table files. */
export interface BuiltShards {
  shards: Row<typeof BUILT_SHARDS>[];
  staged: Staged[];
  /** The paths of those that are as they were, and so are not staged. */
  upToDate: string[];
}

/**
 * Applies a change of records to the catalogue, one shard at a time.
 * Building it anew is applying all records to an empty one.
 *
 * 1. `changeSongs` changes each shard that has any of the records, and stages its file of `songs`.
 *    It notes the credits that the shard's winners gain and lose.
 * 2. `changeArtists` changes each shard that has any of those credits, and stages its file of `artists`.
 */
export class CatalogBuilder {
  readonly credits: ChangeShuffle<typeof CREDITS>;
  readonly built: BuiltShards = { shards: [], staged: [], upToDate: [] };

  readonly #step: Step;
  readonly #run: Run;
  readonly #before: CatalogIndex | undefined;
  readonly #shape: typeof CATALOG_RECORDS;

  constructor(step: Step, run: Run, count: number, before?: CatalogIndex) {
    this.#step = step;
    this.#run = run;
    this.#before = before;
    this.#shape = withKeptColumns(CATALOG_RECORDS, columnsOfKind(run.definition, "songs"));
    this.credits = new ChangeShuffle(step, run, { shape: CREDITS, column: "artist_id", count });
  }

  async changeSongs(shards: Shard[], records: ChangeShuffle<typeof CATALOG_RECORDS>): Promise<void> {
    const countCopies = songCopyCounter(this.#step.lake, this.#run);
    for (const shard of shards) {
      this.#step.report(shardPath("songs", shard));
      const given = await records.drain(shard);
      const change = withoutUnchanged(this.#shape, given);
      const file = this.#keepIfUnchanged("songs", shard, change) ?? (await this.#changeSongShard(shard, change));
      const duplicates = file.hasCopies && given.added.length > 0 ? await countCopies(file.file) : 0;
      this.built.shards.push({ ...file, table: "songs", duplicates });
    }
    await this.credits.finish();
  }

  /** `parts` are all the lake's extracts, among which a repair may have left artists that no song gives. */
  async changeArtists(shards: Shard[], parts: Part[]): Promise<void> {
    const loose = await looseArtists(this.#step.lake, parts);
    for (const shard of shards) {
      this.#step.report(shardPath("artists", shard));
      const change = await this.credits.drain(shard);
      const looseInShard = loose.filter(({ artist_id }) => shardIndexOf(artist_id, shard.count) === shard.index);
      const file =
        this.#keepIfUnchanged("artists", shard, change) ?? (await this.#changeArtistShard(shard, change, looseInShard));
      this.built.shards.push({ ...file, table: "artists", duplicates: 0 });
    }
  }

  #keepIfUnchanged(table: ShardedTable, shard: Shard, change: Change<Shape>): ShardFile | undefined {
    if (!this.#before || !isEmptyChange(change)) return undefined;
    this.built.upToDate.push(shardPath(table, shard));
    return this.#before[table][shard.index];
  }

  async #rowsBefore<S extends Shape>(table: ShardedTable, shard: Shard, shape: S): Promise<Frame<S>> {
    return this.#before
      ? loadFrame(this.#step.lake, this.#before[table][shard.index]!.file, shape)
      : toFrame(shape, []);
  }

  async #changeSongShard(shard: Shard, change: Change<typeof CATALOG_RECORDS>): Promise<ShardFile> {
    const { lake } = this.#step;
    const before = await this.#rowsBefore("songs", shard, this.#shape);
    const records = recordsAfter(lake, before, change);
    const winners = winnersOf(records);
    const credits = creditsOf(winners);
    if (this.#before) await this.#noteCredits(recordsTouched(before, change), recordsTouched(records, change));
    else await this.credits.added.add(credits);

    this.built.staged = [...this.built.staged, ...(await stageSongs(lake, this.#run, shard, winners))];
    const file = await saveNamed(lake, `${KEPT}/catalog`, records);
    return { file, rows: records.rows, links: linksOf(credits), hasCopies: Number(winners.rows < records.rows) };
  }

  async #noteCredits(before: SongRecords, after: SongRecords): Promise<void> {
    const credits = { added: [creditsOf(winnersOf(after))], removed: [creditsOf(winnersOf(before))] };
    const { added, removed } = netChange(CREDITS, credits, songOrder);
    await this.credits.added.add(added);
    await this.credits.removed.add(removed);
  }

  async #changeArtistShard(shard: Shard, change: Change<typeof CREDITS>, loose: Artist[]): Promise<ShardFile> {
    const { lake } = this.#step;
    const credits = afterChange(lake, await this.#rowsBefore("artists", shard, CREDITS), change, songOrder);
    const artists = toFrame(TABLES.artists.columns, artistsOf(credits, loose));
    this.built.staged.push(...(await stageFile(lake, this.#run, shardPath("artists", shard), [artists])));
    const file = await saveNamed(lake, `${KEPT}/catalog-credits`, credits);
    return { file, rows: credits.rows, links: linksOf(credits), hasCopies: 0 };
  }
}
