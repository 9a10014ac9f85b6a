import { textAt } from "../../core/columns/frame.ts";
import type { TextColumn } from "../../core/columns/frame.ts";
import { splitLocation } from "../../core/store/location.ts";
import { openStore } from "../../core/store/open.ts";
import { indices } from "../../lists.ts";
import type { Input } from "../definition/inputs.ts";
import { fieldsOf, plainKey } from "../model/fields.ts";
import type { OwnType } from "../model/own-columns.ts";
import type { Listed } from "./discover.ts";
import { isArchiveName } from "./names.ts";
import { sourceReader } from "./read.ts";
import { timeReader } from "./times.ts";

// Reads a little of an input, to see which fields it has beside those that are read already.

const MAX_FILES = 12;
const MAX_BYTES_HELD = 200_000;
/** An archive must be fetched whole before its first record can be read. */
const MAX_FILE_BYTES = 256 * 2 ** 20;
const MAX_DEPTH_OFFERED = 3;

/** A field that no column has yet. */
export interface SpareField {
  /** Its keys, with dots between them. */
  path: string;
  /** The narrowest type that all its values in the sample fit. */
  type: OwnType;
  /** The share of the sample's records that have a value for it, from 0 to 1. */
  share: number;
}

export interface Sample {
  files: number;
  records: number;
  rejected: number;
  spareFields: SpareField[];
}

/** Ends the reading of one file. */
class EnoughRead extends Error {}

function spreadOver<T>(all: T[], most: number): T[] {
  if (all.length <= most) return all;
  return indices(most).map((i) => all[Math.round((i * (all.length - 1)) / (most - 1))]!);
}

function* leavesOf(value: unknown, keys: string[]): Generator<[path: string, value: unknown]> {
  if (value === null || Array.isArray(value)) return;
  if (typeof value !== "object") yield [keys.join("."), value];
  else if (keys.length < MAX_DEPTH_OFFERED)
    for (const [key, inner] of Object.entries(value)) yield* leavesOf(inner, [...keys, key]);
}

function isTime(value: unknown): boolean {
  if (typeof value !== "string" || (!value.includes("T") && !value.includes(" "))) return false;
  try {
    return !Number.isNaN(timeReader({}, { isOwn: true })(JSON.stringify(value)));
  } catch {
    return false;
  }
}

function typeOfValues(values: unknown[]): OwnType {
  if (values.every((value) => typeof value === "boolean")) return "boolean";
  if (values.every(Number.isSafeInteger)) return "int64";
  if (values.every((value) => typeof value === "number" && Math.abs(value) < 2 ** 53)) return "double";
  return values.every(isTime) ? "timestamp" : "text";
}

export async function sampleOf({ kind, reading }: Input, files: Listed[], holdsBothKinds: boolean): Promise<Sample> {
  const chosen = spreadOver(
    files.filter(({ url, size }) => size <= MAX_FILE_BYTES || !isArchiveName(url)),
    MAX_FILES,
  );
  const valuesByPath = new Map<string, unknown[]>();
  const sample = { files: chosen.length, records: 0, rejected: 0 };
  for (const { url, size } of chosen) {
    const { root, key } = splitLocation(url);
    const opened = await (await openStore(root)).open(key);
    if (!opened) continue;

    const reader = sourceReader(kind, { ...reading, keepFields: ["all"] }, () => {});
    async function stopIfFull(): Promise<void> {
      if (reader.bytesHeld() > MAX_BYTES_HELD) throw new EnoughRead();
    }
    await reader
      .read({ url, size, chunks: opened.chunks, holdsBothKinds, distrusted: new Map() }, stopIfFull)
      .catch((error: unknown) => {
        if (!(error instanceof EnoughRead)) throw error;
      });

    const { rows, rejects } = reader.drain();
    sample.records += rows.rows;
    sample.rejected += rejects.rows;
    for (const row of indices(rows.rows)) {
      for (const [path, value] of leavesOf(JSON.parse(textAt(rows.columns.extra as TextColumn, row) ?? "{}"), [])) {
        if (!valuesByPath.has(path)) valuesByPath.set(path, []);
        valuesByPath.get(path)!.push(value);
      }
    }
  }

  const spareFields = [...valuesByPath].map(([path, values]) => ({
    path,
    type: typeOfValues(values),
    share: values.length / sample.records,
  }));
  const isUseless = ({ path }: SpareField) => fieldsOf(kind, reading).unused.includes(plainKey(path));
  return { ...sample, spareFields: spareFields.filter((field) => !isUseless(field)) };
}
