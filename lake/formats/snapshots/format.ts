import { Fault } from "../../fault.ts";
import { compareText } from "../../model/order.ts";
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
import { ALL_SONGS_PATH, tableOfPath } from "../paths.ts";
import { WAVES } from "../waves.ts";
import { fileColumns, writeDataFile } from "./data-files.ts";
import { newKey, pathOfKey } from "./keys.ts";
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

/** With neither manifest nor metadata, a table is the newest version of each file that no dead run wrote. */
async function newestVersions({ lake, sizes }: TableFolder): Promise<string[]> {
  const journal = new Set(await unlessDamaged(readJournal(lake)));
  const byAge = [...sizes.keys()]
    .filter((key) => pathOfKey(key) && !journal.has(key))
    .sort((a, b) => compareText(a.slice(a.lastIndexOf("-")), b.slice(b.lastIndexOf("-"))));
  return [...new Map(byAge.map((key) => [pathOfKey(key), key])).values()];
}

/** A format whose files never change, and whose metadata says which of them are the table. */
export function withSnapshots(metadata: Metadata): Format {
  const owns = (key: string) => pathOfKey(key) !== undefined || metadata.owns(key);

  async function surveyTable(lake: Store, table: TableName, committed: Committed | undefined): Promise<Survey> {
    const folder = await folderOf(lake, table);
    await metadata.assertOurs(folder);
    const listed = committed?.files.filter(({ path }) => tableOfPath(path) === table).map(keyOf);
    const keys =
      (committed?.isCurrent ? listed : await metadata.liveKeys(folder)) ?? listed ?? (await newestVersions(folder));
    return {
      present: keys
        .filter((key) => folder.sizes.has(key))
        .map((key) => ({ path: pathOfKey(key)!, key, size: folder.sizes.get(key)!, version: key })),
      others: folder.entries.filter(({ key }) => !owns(key)),
    };
  }

  async function publishTable(snapshot: Snapshot, table: TableName, publication: Publication): Promise<string[]> {
    const { lake } = snapshot;
    const folder = await folderOf(lake, table);
    const { needed, wasDamaged } = snapshot.tables.includes(table)
      ? await metadata.level(folder, dataFilesOf(snapshot, table), publication)
      : await metadata.assertOurs(folder).then(() => ({ needed: new Set(), wasDamaged: false }));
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
      return { present: all.flatMap((each) => each.present), others: all.flatMap((each) => each.others) };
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
