import { hash } from "node:crypto";
import { checksum, measure } from "../../../checksum.ts";
import type { Frame } from "../../../core/columns/frame.ts";
import { parquetColumns } from "../../../core/columns/parquet-footer.ts";
import { toParquet, toWholeParquet } from "../../../core/columns/to-parquet.ts";
import type { Fence } from "../../../core/formats/metadata.ts";
import { tries } from "../../../core/network/tries.ts";
import { child } from "../../../core/store/location.ts";
import type { Store } from "../../../core/store/store.ts";
import { Fault } from "../../../fault.ts";
import { isReferredTo } from "../../model/schema.ts";
import { streamedBody, wholeBody } from "../fenced-body.ts";
import type { NewFile, WriteState, WrittenFile } from "../format.ts";

// Writes a table file in Hive's layout, where it replaces its earlier version at once.

const MAX_CONFLICTS = 5;

async function* encodeFile(
  { table, notes, frames }: NewFile,
  moreRows?: AsyncIterable<Frame>,
): AsyncGenerator<Uint8Array> {
  async function* allRows() {
    yield* frames();
    if (moreRows) yield* moreRows;
  }
  yield* toParquet(table.columns, allRows(), parquetColumns(table.columns), notes);
}

/**
 * Recognises a small file by its ETag, without reading it. Unless the bucket uses KMS, an ETag is the MD5 of the bytes.
 */
async function matchByETag(file: NewFile, version: string | null) {
  if (!file.whole) return undefined;
  const bytes = toWholeParquet(await file.whole(), file.notes);
  return version?.includes(hash("md5", bytes)) ? { bytes: bytes.length, checksum: checksum(bytes) } : undefined;
}

/** The size and checksum of the file in place, if it has exactly the bytes that we would write. */
async function matchByReading(lake: Store, file: NewFile) {
  const opened = await lake.open(file.path);
  if (!opened) return undefined;
  const current = await measure(opened.chunks);
  const wanted = await measure(encodeFile(file));
  return current.checksum === wanted.checksum ? wanted : undefined;
}

/** The rows that a dimension's file is about to lose, and must keep while facts may refer to them. */
async function rowsToKeep(lake: Store, { table, path, frames, keepOutgoing }: NewFile) {
  const published = keepOutgoing && isReferredTo(table.name) ? await lake.read(path) : undefined;
  if (!published) return undefined;
  const { outgoingRows } = await import("./outgoing-rows.ts");
  return outgoingRows(table, published.bytes, frames());
}

/**
 * Writes the file only if its version is still `version`, so that a delayed write cannot replace a newer run's file.
 */
async function tryWrite(lake: Store, file: NewFile, version: string | null, fence: () => Promise<void>) {
  const outgoing = version === null ? undefined : await rowsToKeep(lake, file);
  const { body, reading } =
    file.whole && !outgoing
      ? await wholeBody(toWholeParquet(await file.whole(), file.notes), fence)
      : streamedBody(encodeFile(file, outgoing?.()), fence);

  const isWritten = await lake.write(file.path, body, version);
  if (!isWritten) return undefined;
  const state: WriteState = outgoing ? "untrimmed" : "written";
  return { state, ...reading() };
}

export async function publishFile(
  lake: Store,
  file: NewFile,
  fence: Fence,
): Promise<Omit<WrittenFile, "key" | "stats">> {
  // If a retried step finds another version than the plan saw, its earlier attempt has most likely written the file.
  let version = file.found === undefined ? file.version : (file.found?.version ?? null);
  const isChangedSincePlan = version !== file.version;
  const recognised = isChangedSincePlan ? await matchByETag(file, version) : undefined;
  if (recognised) return { ...recognised, state: "written" };

  for await (const conflicts of tries(MAX_CONFLICTS)) {
    // A conflict may be with our own write, whose reply was lost.
    const mayBeOurWrite = isChangedSincePlan || conflicts > 0;
    const mayBeRight = version !== null && (file.recheck || mayBeOurWrite);
    const existing = mayBeRight ? await matchByReading(lake, file) : undefined;
    if (existing) return { ...existing, state: mayBeOurWrite ? "written" : "same" };

    const written = await tryWrite(lake, file, version, () => fence(conflicts > 0 ? "now" : undefined));
    if (written) return written;
    version = (await lake.stat(file.path))?.version ?? null;
  }
  throw new Fault("passing", `${child(lake.root, file.path)} keeps changing. Is another program writing to it?`);
}
