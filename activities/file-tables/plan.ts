// Decides which files of the tables from files must be built again.
//
// A file has the rows of its pieces, less those that lose to a later record of the same key.
// So it is stale when its pieces change, or when an extract comes or goes that shares a key with them.
// The lake keeps a hash of each row's key to find those.

import { isDeepStrictEqual } from "node:util";
import { pickShape } from "../../lake/core/columns/frame.ts";
import { compareText } from "../../lake/core/columns/order.ts";
import { joinedHashes } from "../../lake/core/columns/row-hashes.ts";
import { inFlight } from "../../lake/core/store/in-flight.ts";
import type { Store } from "../../lake/core/store/store.ts";
import { maskedFields } from "../../lake/domain/definition/masks.ts";
import { fileTablesOf } from "../../lake/domain/model/own-tables.ts";
import type { FileTable } from "../../lake/domain/model/own-tables.ts";
import { rowsOfTable } from "../../lake/domain/model/records.ts";
import type { Tasks } from "../../lake/domain/run/tasks.ts";
import { loadFrame, loadRows, saveNamed } from "../../lake/domain/state/arrow-files.ts";
import { loadPaths, savePaths } from "../../lake/domain/state/journal.ts";
import { FILES, KEPT, KEY_HASHES, KEY_INDEX, PARTS, SOURCES } from "../../lake/domain/state/kept.ts";
import type { KeyIndexEntry } from "../../lake/domain/state/kept.ts";
import { saveList } from "../../lake/domain/state/long-lists.ts";
import { lastKnownManifest } from "../../lake/domain/state/manifest.ts";
import { everMasked } from "../../lake/domain/state/stored-definition.ts";
import type { StoredDefinition } from "../../lake/domain/state/stored-definition.ts";
import { batches, groupBy, rowsIn } from "../../lake/lists.ts";
import { rowBatches } from "../batching.ts";
import { definitionOfRun } from "../definition/run-definition.ts";
import { shapeOfPart } from "../extract/parts.ts";
import { leased } from "../leased.ts";
import { tableOptionsOf } from "../run.ts";
import type { Run } from "../run.ts";
import type { Scope } from "../scope.ts";
import { recheckKey, saveTasks } from "../staging.ts";
import type { Step } from "../step.ts";
import { HashTable } from "./hash-table.ts";
import { hashesOf, keyFormOf, keyReader, loadHashes } from "./keys.ts";
import type { KeyForm } from "./keys.ts";
import { PIECES, piecesOf } from "./pieces.ts";
import type { Piece } from "./pieces.ts";

export interface FileTablesPlan {
  run: Run;
  tasks: Tasks;
  /** The key of the lake's new index of key hashes, and of the list of the table files that stay as they are. */
  keys: string;
  upToDate: string;
}

/** The most hashes to hold at once. */
const MAX_HASHES = 2_000_000;

/** What the last commit built a table from, if it built it as this run would. */
interface Committed {
  pieces: Piece[];
  /** The files that have rows. */
  paths: Set<string>;
  /** The file of hashes of each extract. */
  hashFiles: Map<string, string>;
}

const extractNamesOf = (pieces: Piece[] = []) => pieces.map(({ file }) => file).join();
const extractsIn = (pieces: Piece[]) => groupBy(pieces, ({ file }) => file);

/** Gives every extract of a table its file of hashes. Those that the last commit has in the same form are kept. */
async function indexOf(
  step: Step,
  table: FileTable,
  pieces: Piece[],
  form: KeyForm,
  stored: StoredDefinition,
  known: KeyIndexEntry[],
) {
  const { lake } = step;
  const entries = new Map(known.map((entry) => [entry.extract, entry]));
  const keysOf = keyReader(lake, stored, form);

  return inFlight({ concurrency: 2 }, extractsIn(pieces).keys(), async (extract, done): Promise<KeyIndexEntry> => {
    if (entries.has(extract)) return entries.get(extract)!;
    step.report(`${done} extracts of ${table.name} indexed`);
    const isOfKey = (name: string) => table.key.includes(name.split(":")[0]!);
    const frame = await loadFrame(lake, extract, (names) =>
      shapeOfPart(rowsOfTable(table.name), names.filter(isOfKey)),
    );
    const hashes = { shape: KEY_HASHES, rows: frame.rows, columns: { hash: hashesOf(keysOf(frame), frame.rows) } };
    return { extract, form: JSON.stringify(form), file: await saveNamed(lake, `${KEPT}/hashes`, hashes) };
  });
}

/** The paths of those of `others` that share a key's hash with a row of the `changed` extracts. */
async function pathsSharingKeys(lake: Store, changed: Piece[], others: Piece[], hashFiles: Map<string, string>) {
  const found = new Set<string>();
  if (others.length === 0) return found;

  const extracts = [...extractsIn(changed)];
  for (const batch of batches(extracts, {
    items: Infinity,
    weight: MAX_HASHES,
    weigh: ([, pieces]) => rowsIn(pieces),
  })) {
    const table = HashTable.of(
      joinedHashes(await inFlight(lake, batch, ([file]) => loadHashes(lake, hashFiles.get(file)!))),
    );
    await inFlight(
      { concurrency: 4 },
      extractsIn(others.filter(({ path }) => !found.has(path))),
      async ([file, pieces]) => {
        const hashes = await loadHashes(lake, hashFiles.get(file)!);
        for (const { path, offset, rows } of pieces)
          if (table.hitsAmong(hashes.subarray(offset, offset + rows)).length > 0) found.add(path);
      },
    );
  }
  return found;
}

async function stalePaths(
  lake: Store,
  pieces: Piece[],
  before: Committed,
  toRecheck: Set<string>,
): Promise<Set<string>> {
  const byPath = (all: Piece[]) => groupBy(all, ({ path }) => path);
  const piecesBefore = byPath(before.pieces);
  const differing = [...byPath(pieces)].filter(
    ([path, now]) => toRecheck.has(path) || extractNamesOf(now) !== extractNamesOf(piecesBefore.get(path)),
  );
  const stale = new Set(differing.map(([path]) => path));

  const notIn = (some: Piece[], others: Piece[]) => {
    const files = extractsIn(others);
    return some.filter(({ file }) => !files.has(file));
  };
  const removed = notIn(before.pieces, pieces);
  const changed = [...removed, ...notIn(pieces, before.pieces)];
  // Pieces that have lost all their rows can only gain by a removal.
  const others = pieces.filter(({ path }) => !stale.has(path) && (removed.length > 0 || before.paths.has(path)));
  return new Set([...stale, ...(await pathsSharingKeys(lake, changed, others, before.hashFiles))]);
}

export const planFileTables = leased(async (step, { run, base, sources, parts }: Scope): Promise<FileTablesPlan> => {
  const { lake } = step;
  const [stored, { manifest }, partsNow, partsBefore, known, published, toRecheck] = await Promise.all([
    definitionOfRun(lake, run),
    lastKnownManifest(lake),
    loadRows(lake, parts, PARTS),
    loadRows(lake, base?.parts, PARTS),
    loadRows(lake, base?.keys, KEY_INDEX),
    loadRows(lake, base?.files, pickShape(FILES, ["path", "rows"])),
    loadPaths(lake, recheckKey(run)),
  ]);
  const hasLiftedHash = everMasked(stored).hashed.length > maskedFields(stored.masks).hashed.length;
  const sourcesWithHashes = hasLiftedHash ? await loadRows(lake, sources, SOURCES) : [];
  const committedTables =
    base && manifest!.options.format === tableOptionsOf(run).format ? fileTablesOf(manifest!.options) : [];
  const paths = new Set(published.flatMap(({ path, rows }) => (rows > 0 ? path : [])));

  const planned = await inFlight({ concurrency: 1 }, fileTablesOf(stored), async (table) => {
    const pieces = piecesOf(table, partsNow);
    const form = keyFormOf(table, stored, sourcesWithHashes);
    const inForm = known.filter((entry) => entry.form === JSON.stringify(form));
    const index = await indexOf(step, table, pieces, form, stored, inForm);

    const hashFiles = new Map([...inForm, ...index].map(({ extract, file }) => [extract, file]));
    const before = { pieces: piecesOf(table, partsBefore), paths, hashFiles };
    const wasHashedSo = new Set(inForm.map(({ extract }) => extract));
    const isAsCommitted =
      committedTables.some((each) => isDeepStrictEqual(each, table)) &&
      before.pieces.every(({ file }) => wasHashedSo.has(file));
    const stale = isAsCommitted ? await stalePaths(lake, pieces, before, new Set(toRecheck)) : undefined;
    const byPath = [...groupBy(pieces, ({ path }) => path)].sort(([a], [b]) => compareText(a, b));
    const toBuild = byPath.flatMap(([path, ofPath]) => ((stale?.has(path) ?? true) ? [ofPath] : []));
    return {
      index,
      tasks: rowBatches(toBuild, run.batchFiles),
      upToDate: byPath.flatMap(([path]) => (stale?.has(path) === false ? path : [])),
    };
  });

  const upToDate = `${run.folder}/file-tables-up-to-date.arrow`;
  const [tasks, keys] = await Promise.all([
    saveTasks(lake, `${run.folder}/file-tables`, {
      shape: PIECES,
      batches: planned.flatMap((each) => each.tasks),
      unit: "record",
      sizeOf: rowsIn,
    }),
    saveList(
      lake,
      "keys",
      KEY_INDEX,
      planned.flatMap(({ index }) => index),
      { base: base?.keys },
    ),
    savePaths(
      lake,
      upToDate,
      planned.flatMap((each) => each.upToDate),
    ),
  ]);
  return { run, tasks, keys, upToDate };
});
