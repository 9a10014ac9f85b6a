import { Fault } from "../../fault.ts";
import { FLAT_SONGS, tableNamed } from "../../model/schema.ts";
import type { TableName } from "../../model/schema.ts";
import { unlessDamaged } from "../../state/damage.ts";
import { readJournal } from "../../state/journal.ts";
import { keyOf } from "../../state/kept.ts";
import type { Snapshot } from "../../state/snapshot.ts";
import { inFlight } from "../../store/in-flight.ts";
import { child } from "../../store/location.ts";
import { LINK_VERSION } from "../../store/store.ts";
import type { Entry, Store } from "../../store/store.ts";
import type { Committed, Format, Publication, Survey } from "../format.ts";
import { isKnownCommit, lastCommitTime } from "../known-commits.ts";
import { ALL_SONGS_PATH, tableOfPath } from "../paths.ts";
import { WAVES } from "../waves.ts";
import { fileColumns, writeDataFile } from "./data-files.ts";
import { newKey, pathOfKey, timeOfKey } from "./keys.ts";
import type { DataFile, Metadata, TableFolder } from "./metadata.ts";

async function folderOf(lake: Store, table: TableName): Promise<TableFolder & { entries: Entry[] }> {
  const entries = await lake.list(table);
  const link = entries.find(({ version }) => version === LINK_VERSION);
  if (link)
    throw new Fault(
      "fatal",
      `${child(lake.root, link.key)} is a symbolic link, which a run will not write through. Put a copy of what it leads to in its place.`,
    );
  return { lake, table, entries, sizes: new Map(entries.map(({ key, size }) => [key, size])) };
}

const dataFilesOf = ({ files }: Snapshot, table: TableName): DataFile[] =>
  files[table].map((file) => ({ ...file, key: keyOf(file) }));

/** Of these data files, the newest version of each. */
function newestVersions(keys: string[]): string[] {
  const byAge = keys.toSorted((a, b) => timeOfKey(a) - timeOfKey(b));
  return [...new Map(byAge.map((key) => [pathOfKey(key), key])).values()];
}

/** The folder's data files that no dead run wrote. */
function finishedDataFiles({ sizes }: TableFolder, journal: Set<string>): string[] {
  return [...sizes.keys()].filter((key) => pathOfKey(key) && !journal.has(key));
}

const isSameSet = (a: string[], b: string[]) => a.length === b.length && new Set([...a, ...b]).size === a.length;

/** A format whose files never change, and whose metadata says which of them are the table. */
export function withSnapshots(metadata: Metadata): Format {
  const owns = (key: string) => pathOfKey(key) !== undefined || metadata.owns(key);

  /** The keys of a table's files, and of those files that show it to be newer than the manifest. */
  async function filesOfTable(folder: TableFolder, committed: Committed | undefined) {
    const latest = await metadata.readLatest(folder);
    if (!committed) {
      const live = await metadata.liveKeys(folder);
      const journal = new Set(live ? [] : await unlessDamaged(readJournal(folder.lake)));
      return { keys: live ?? newestVersions(finishedDataFiles(folder, journal)), newer: [] };
    }
    const { files, isCurrent, past } = committed;
    const listed = files.filter(({ path }) => tableOfPath(path) === folder.table).map(keyOf);
    const unknownCommit = past && latest && !isKnownCommit(latest, past) ? latest : undefined;
    const live = unknownCommit || !isCurrent ? await metadata.liveKeys(folder) : undefined;
    const keys = live ?? listed;
    if (!past) return { keys, newer: [] };

    // A copy that is half finished may have a commit's data files without its metadata.
    const knownUntil = Math.max(lastCommitTime(past), live && unknownCommit ? unknownCommit.at : 0);
    const later = finishedDataFiles(folder, past.journal).filter(
      (key) => timeOfKey(key) > knownUntil && !keys.includes(key),
    );
    const hasNewerCommit = unknownCommit && !isSameSet(keys, listed);
    return {
      keys: later.length > 0 ? newestVersions([...keys, ...later]) : keys,
      newer: hasNewerCommit ? [unknownCommit.key, ...later] : later,
    };
  }

  async function surveyTable(lake: Store, table: TableName, committed: Committed | undefined): Promise<Survey> {
    const folder = await folderOf(lake, table);
    const { keys, newer } = await filesOfTable(folder, committed);
    const needsId = !committed || (committed.past && !committed.hasTableIds);
    return {
      present: keys
        .filter((key) => folder.sizes.has(key))
        .map((key) => ({ path: pathOfKey(key)!, key, size: folder.sizes.get(key)!, version: key })),
      others: folder.entries.filter(({ key }) => !owns(key)),
      newer,
      altered: [],
      tableIds: needsId ? { [table]: await metadata.findTableId(folder) } : {},
    };
  }

  async function publishTable(snapshot: Snapshot, table: TableName, publication: Publication): Promise<string[]> {
    const { lake } = snapshot;
    const folder = await folderOf(lake, table);
    const { needed, wasDamaged } = snapshot.tables.includes(table)
      ? await metadata.level(folder, dataFilesOf(snapshot, table), publication)
      : await metadata.readLatest(folder).then(() => ({ needed: new Set(), wasDamaged: false }));
    const unneeded = [...folder.sizes.keys()].filter((key) => owns(key) && !needed.has(key));
    if (unneeded.length) await publication.fence("now");
    // What refers goes before what it refers to.
    for (const isData of [false, true])
      await lake.remove(unneeded.filter((key) => Boolean(pathOfKey(key)) === isData).sort());
    await lake.sync(unneeded);
    return wasDamaged
      ? [`The metadata of ${child(lake.root, table)} was damaged. It is written anew, without the earlier snapshots.`]
      : [];
  }

  return {
    writesInPlace: false,
    pathOfSong: () => ALL_SONGS_PATH,
    stagedShape: (table) => (table === "songs" ? FLAT_SONGS : tableNamed(table).columns),
    fileColumns,
    isOurs: () => true,
    async survey(lake, tables, committed) {
      const all = await inFlight({ concurrency: tables.length }, tables, (table) =>
        surveyTable(lake, table, committed),
      );
      return {
        present: all.flatMap((each) => each.present),
        others: all.flatMap((each) => each.others),
        newer: all.flatMap((each) => each.newer),
        altered: [],
        tableIds: Object.assign({}, ...all.map((each) => each.tableIds)),
      };
    },
    newKey,
    write: writeDataFile,
    async publish(snapshot, tables, publication) {
      const warnings: string[][] = [];
      for (const wave of Object.values(WAVES)) {
        const own = wave.filter((table) => tables.includes(table));
        warnings.push(
          ...(await inFlight({ concurrency: wave.length }, own, (table) => publishTable(snapshot, table, publication))),
        );
      }
      return warnings.flat();
    },
    inspect: async (snapshot, table) =>
      metadata.inspect(await folderOf(snapshot.lake, table), dataFilesOf(snapshot, table)),
  };
}
