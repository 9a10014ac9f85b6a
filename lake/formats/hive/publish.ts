import { hash } from "node:crypto";
import { checksum, measure } from "../../checksum.ts";
import type { Frame } from "../../columns/frame.ts";
import { toParquet, toWholeParquet } from "../../columns/to-parquet.ts";
import { Fault } from "../../fault.ts";
import { isReferredTo, tableNamed } from "../../model/schema.ts";
import type { TableName } from "../../model/schema.ts";
import { tries } from "../../network/tries.ts";
import { child } from "../../store/location.ts";
import type { Store } from "../../store/store.ts";
import { atOnce, streamed } from "../fenced.ts";
import type { Fence, NewFile, WriteState } from "../format.ts";
import { tableOfPath } from "../paths.ts";

const MOST_CONFLICTS = 5;

function encodeFile(table: TableName, frames: AsyncIterable<Frame>): AsyncGenerator<Uint8Array> {
  return toParquet(tableNamed(table).columns, frames);
}

async function* chain(...parts: (AsyncIterable<Frame> | undefined)[]) {
  for (const part of parts) if (part) yield* part;
}

/** Puts one table file in place of its earlier version. */
export async function publishFile(
  lake: Store,
  file: NewFile,
  assertLease: Fence,
): Promise<{ bytes: number; checksum: string; state: WriteState }> {
  const { path, frames } = file;
  const table = tableOfPath(path);
  let version = file.found === undefined ? file.version : (file.found?.version ?? null);
  // Most likely by an earlier attempt of this step.
  const wasChanged = version !== file.version;
  const small = wasChanged && file.whole ? toWholeParquet(await file.whole()) : undefined;
  // Unless the bucket uses KMS, an ETag is the MD5 of the bytes.
  if (small && version?.includes(hash("md5", small)))
    return { bytes: small.length, checksum: checksum(small), state: "written" };
  for await (const conflicts of tries(MOST_CONFLICTS)) {
    const isTouched = wasChanged || conflicts > 0;
    const opened = version !== null && (file.recheck || isTouched) ? await lake.open(path) : undefined;
    if (opened) {
      const [theirs, ours] = [await measure(opened.chunks), await measure(encodeFile(table, frames()))];
      if (theirs.checksum === ours.checksum) return { ...ours, state: isTouched ? "written" : "same" };
    }
    const old = file.keepOutgoing && version !== null && isReferredTo(table) ? await lake.read(path) : undefined;
    const outgoing = old && (await (await import("./outgoing-rows.ts")).outgoingRows(table, old.bytes, frames()));

    const fence = () => assertLease(conflicts ? "now" : undefined);
    const { body, reading } =
      file.whole && !outgoing
        ? await atOnce(toWholeParquet(await file.whole()), fence)
        : streamed(encodeFile(table, chain(frames(), outgoing?.())), fence);
    // The condition stops a write that was held up on its way from replacing a newer run's file.
    if (await lake.write(path, body, version)) return { state: outgoing ? "untrimmed" : "written", ...reading() };
    version = (await lake.stat(path))?.version ?? null;
  }
  throw new Fault("passing", `${child(lake.root, path)} keeps changing. Is another program writing to it?`);
}
