import { hash } from "node:crypto";
import { checksum, measure, meter } from "../../checksum.ts";
import type { Frame } from "../../columns/frame.ts";
import { toWholeParquet } from "../../columns/to-parquet.ts";
import { Fault } from "../../fault.ts";
import { isReferredTo } from "../../model/schema.ts";
import type { TableName } from "../../model/schema.ts";
import { tries } from "../../network/tries.ts";
import { child } from "../../store/location.ts";
import type { Store } from "../../store/store.ts";
import { encodeFile } from "./files.ts";
import { tableOfPath } from "./paths.ts";

/** Readers see each file as it is replaced, so each wave refers only to rows of the waves before it. */
export const WAVES = {
  dimensions: ["artists", "users", "time"],
  songs: ["songs"],
  songplays: ["songplays", "events"],
} as const satisfies Record<string, TableName[]>;

/** Rows are taken away in the other direction: those that refer before those that are referred to. */
export const REMOVAL_ORDER: TableName[] = Object.values(WAVES).toReversed().flat();

/** An `untrimmed` file was written with rows that have yet to go. */
export type WriteState = "written" | "same" | "untrimmed";

export interface NewFile {
  path: string;
  /** Of the file to replace, if there is one. */
  version: string | null;
  /** The file in place may be right already, as when a dead run wrote it. */
  recheck: boolean;
  /** It has changed since the run was planned, most likely by an earlier attempt of this step. */
  isTouched: boolean;
  /** A dimension's file also keeps the rows that it is about to lose. */
  keepOutgoing: boolean;
  frames(): AsyncIterable<Frame>;
  /** The same rows, where they are one frame. */
  whole: (() => Promise<Frame>) | undefined;
}

const MOST_CONFLICTS = 5;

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

async function* chain(...parts: (AsyncIterable<Frame> | undefined)[]) {
  for (const part of parts) if (part) yield* part;
}

/** Puts one table file in place of its earlier version. */
export async function publishFile(
  lake: Store,
  file: NewFile,
  assertLease: (when?: "now") => Promise<void>,
): Promise<{ bytes: number; checksum: string; state: WriteState }> {
  const { path, frames } = file;
  const table = tableOfPath(path);
  let { version } = file;
  const small = file.isTouched && file.whole ? toWholeParquet(await file.whole()) : undefined;
  // Unless the bucket uses KMS, an ETag is the MD5 of the bytes.
  if (small && version?.includes(hash("md5", small)))
    return { bytes: small.length, checksum: checksum(small), state: "written" };
  for await (const conflicts of tries(MOST_CONFLICTS)) {
    const isTouched = file.isTouched || conflicts > 0;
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
    if (await lake.write(path, body, version)) return { ...reading(), state: outgoing ? "untrimmed" : "written" };
    version = (await lake.stat(path))?.version ?? null;
  }
  throw new Fault("passing", `${child(lake.root, path)} keeps changing. Is another program writing to it?`);
}
