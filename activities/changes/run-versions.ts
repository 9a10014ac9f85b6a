// The two versions of the tables that a run compares: the files of the last commit, and the rows that it has staged.

import { checksum } from "../../lake/checksum.ts";
import { pickShape } from "../../lake/core/columns/frame.ts";
import type { Frame, Row } from "../../lake/core/columns/frame.ts";
import { joinedHashes } from "../../lake/core/columns/row-hashes.ts";
import { inFlight } from "../../lake/core/store/in-flight.ts";
import type { Store } from "../../lake/core/store/store.ts";
import { unlessDamaged } from "../../lake/damage.ts";
import { framesOfFile, hashesOfRows, withPathColumns } from "../../lake/domain/changes/versions.ts";
import type { LakeSchema } from "../../lake/domain/model/own-tables.ts";
import { tableNamed } from "../../lake/domain/model/schema.ts";
import type { Table, TableName } from "../../lake/domain/model/schema.ts";
import { frameLoader, loadFrame, saveNamed } from "../../lake/domain/state/arrow-files.ts";
import { FILES, keyOf, OUTGOING } from "../../lake/domain/state/kept.ts";
import { lastKnownManifest } from "../../lake/domain/state/manifest.ts";
import type { Manifest } from "../../lake/domain/state/manifest.ts";
import type { Format } from "../../lake/domain/tables/format.ts";
import { loadFormat } from "../../lake/domain/tables/load.ts";
import { schemaOfRun } from "../definition/run-definition.ts";
import { tablesAreNewer } from "../run.ts";
import type { Run } from "../run.ts";
import { stagedFrames } from "../staging.ts";
import type { Staged } from "../staging.ts";

/**
 * The files from before the run. One has a checksum if a commit vouches for it. A dry run saves the list for its diff.
 */
export const OLD_FILES = {
  ...pickShape(FILES, ["path", "rows", "content", "key", "sums"]),
  checksum: "text?",
} as const;
export const oldFilesKey = (run: Run) => `${run.folder}/old-files.arrow`;
export type OldFile = Pick<Row<typeof OLD_FILES>, "path" | "key" | "checksum">;

/** The hash of each row of some files, and the checksum of the file that it was in. */
const OUTGOING_ROWS = { checksum: "text", hash: "double" } as const;

export class RunVersions {
  /** The last commit, unless it is lost or the tables are newer. */
  readonly manifest: Manifest | undefined;
  readonly schemas: { before: LakeSchema; after: LakeSchema };
  readonly format: Format;
  readonly #lake: Store;
  readonly #loaders = new Map<TableName, ReturnType<typeof frameLoader>>();
  #outgoing: Promise<Map<string, Float64Array>> | undefined;

  private constructor(lake: Store, manifest: Manifest | undefined, schema: LakeSchema, format: Format) {
    this.#lake = lake;
    this.manifest = manifest;
    this.schemas = { before: manifest?.options ?? schema, after: schema };
    this.format = format;
  }

  static async of(lake: Store, run: Run, known?: { manifest: Manifest | undefined }): Promise<RunVersions> {
    const [{ manifest }, schema, format] = await Promise.all([
      known ?? lastKnownManifest(lake),
      schemaOfRun(lake, run),
      loadFormat(run),
    ]);
    return new RunVersions(lake, tablesAreNewer(run) ? undefined : manifest, schema, format);
  }

  tables(name: TableName): { before: Table; after: Table } {
    return { before: tableNamed(name, this.schemas.before), after: tableNamed(name, this.schemas.after) };
  }

  async *stagedRows(entries: Staged[], table: Table): AsyncGenerator<Frame> {
    if (!this.#loaders.has(table.name))
      this.#loaders.set(table.name, frameLoader(this.#lake, this.format.stagedShape(table), 1));
    for await (const frame of stagedFrames(this.#loaders.get(table.name)!, entries))
      yield withPathColumns(frame, entries[0]!.path, table);
  }

  /**
   * What is left of an old file: its bytes if they are as committed, and else the hashes of its rows if a crashed run
   * has replaced it. Undefined if it is damaged or missing.
   */
  async remainsOf(file: OldFile): Promise<Buffer | Float64Array | undefined> {
    const bytes = (await this.#lake.read(keyOf(file)))?.bytes;
    if (file.checksum === null || (bytes && checksum(bytes) === file.checksum)) return bytes;
    this.#outgoing ??= this.#loadOutgoing();
    return (await this.#outgoing).get(file.checksum);
  }

  /** A file that cannot be read, as another writer's may be, has no row that stays the same. */
  async oldHashes(file: OldFile, table: Table): Promise<Float64Array | undefined> {
    const remains = await this.remainsOf(file);
    if (!Buffer.isBuffer(remains)) return remains;
    return hashesOfRows(framesOfFile(remains, file.path, table), table).catch(() => undefined);
  }

  /** Keeps the hashes of some old files' rows until the next commit, by the files' checksums. */
  async keepOutgoing(hashes: Map<string, Float64Array>): Promise<void> {
    const hash = joinedHashes([...hashes.values()]);
    const codes = new Int32Array(hash.length);
    let filled = 0;
    for (const [code, { length }] of [...hashes.values()].entries()) {
      codes.fill(code, filled, filled + length);
      filled += length;
    }
    const columns = { checksum: { codes, values: [...hashes.keys()] }, hash };
    await saveNamed(this.#lake, `${OUTGOING}/rows`, { shape: OUTGOING_ROWS, rows: hash.length, columns });
  }

  async #loadOutgoing(): Promise<Map<string, Float64Array>> {
    const lake = this.#lake;
    const frames = await inFlight(lake, await lake.list(OUTGOING), ({ key }) =>
      unlessDamaged(loadFrame(lake, key, OUTGOING_ROWS)),
    );
    const found = new Map<string, Float64Array>();
    for (const frame of frames.filter((each) => each !== undefined)) {
      const { codes, values } = frame.columns.checksum;
      for (let from = 0, row = 1; row <= frame.rows; row++) {
        if (codes[row] === codes[from]) continue;
        found.set(values[codes[from]!]!, frame.columns.hash.subarray(from, row));
        from = row;
      }
    }
    return found;
  }
}
