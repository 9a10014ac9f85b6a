import { randomUUID } from "node:crypto";
import { isDeepStrictEqual } from "node:util";
import type { TableName } from "../../model/schema.ts";
import { inFlight } from "../../store/in-flight.ts";
import type { Publication } from "../format.ts";
import { tableOfPath } from "../paths.ts";
import { commitFile, compareFiles, firstVersion, keepEqual } from "../snapshots/metadata.ts";
import type { DataFile, Metadata, TableFolder } from "../snapshots/metadata.ts";
import { describeFile, factsOf, keyIn } from "./entries.ts";
import { absolute, AVRO_KEY, keyOfPath, liveEntries, manifestReader, withoutScheme } from "./manifests.ts";
import type { ManifestFile } from "./manifests.ts";
import { nextSnapshot, relocated, unexpired } from "./snapshots.ts";
import type { LoadedSnapshot } from "./snapshots.ts";
import { encodeVersion, findTableId, hintKey, readHead, VERSION_KEY, versionKey } from "./versions.ts";
import type { Head, IcebergSnapshot, TableState } from "./versions.ts";

const tagOf = (runId: string) => `run-${runId}`;

function compare(table: TableName, manifests: ManifestFile[], files: DataFile[]) {
  return compareFiles(
    new Map(liveEntries(manifests).map((entry) => [keyIn(entry), factsOf(entry.data_file)])),
    new Map(files.map((file) => [file.key, factsOf(describeFile(table, file))])),
  );
}

async function currentManifests(folder: TableFolder, { state }: Head): Promise<ManifestFile[] | undefined> {
  return state && manifestReader(folder)(state.snapshots.at(-1)!["manifest-list"]);
}

/** The snapshots from the last one back, as far as their manifests are sound. */
async function soundSnapshots(folder: TableFolder, snapshots: IcebergSnapshot[]): Promise<LoadedSnapshot[]> {
  const read = manifestReader(folder);
  const all = await inFlight(folder.lake, snapshots, async (snapshot) => ({
    snapshot,
    manifests: await read(snapshot["manifest-list"]),
  }));
  return all.slice(all.findLastIndex(({ manifests }) => !manifests) + 1) as LoadedSnapshot[];
}

/** A past snapshot is of no use once one of its files is lost. */
function withWholePast({ sizes }: TableFolder, all: LoadedSnapshot[]): LoadedSnapshot[] {
  const distinct = [...new Set(all.flatMap(({ manifests }) => manifests))];
  const broken = new Set(
    distinct.filter((manifest) =>
      liveEntries([manifest]).some((entry) => sizes.get(keyIn(entry)) !== entry.data_file.file_size_in_bytes),
    ),
  );
  return all.slice(all.slice(0, -1).findLastIndex(({ manifests }) => manifests.some((each) => broken.has(each))) + 1);
}

/** Each run that can be restored has a tag in every table, changed or not, by which a reader gets all six alike. */
function refsOf(
  before: TableState["refs"],
  kept: LoadedSnapshot[],
  { runId, restorable }: Publication,
): TableState["refs"] {
  const ids = kept.map(({ snapshot }) => snapshot["snapshot-id"]);
  const tags = new Set([...restorable].map(tagOf));
  return {
    ...Object.fromEntries(
      Object.entries(before).filter(([name, ref]) => tags.has(name) && ids.includes(ref["snapshot-id"])),
    ),
    main: { "snapshot-id": ids.at(-1)!, type: "branch" },
    [tagOf(runId)]: { "snapshot-id": ids.at(-1)!, type: "tag" },
  };
}

const level: Metadata["level"] = async (folder, files, publication) => {
  const { table } = folder;
  const { keepMs, dropsPast, runId, fence } = publication;
  const { version, state } = await readHead(folder);
  const location = absolute(folder, table);
  const at = Math.max(Date.now(), (state?.["last-updated-ms"] ?? 0) + 1);
  const timeOf = (each: { "timestamp-ms": number }) => each["timestamp-ms"];

  let kept = await soundSnapshots(folder, unexpired(state?.snapshots ?? [], timeOf, keepMs));
  if (compare(table, kept.at(-1)?.manifests ?? [], files).misstated.length) kept = [];
  const wasDamaged = version > 0 && kept.length === 0;
  // This also gives the paths of a local table of format 2 their scheme.
  const hasMoved = state?.location !== location;
  if (hasMoved) kept = await relocated(folder, kept);
  const isChange = kept.length === 0 || compare(table, kept.at(-1)!.manifests, files).problems.length > 0;
  const nextVersion = version > 0 ? version + 1 : firstVersion(table, publication, 1);
  const sequence = (state?.["last-sequence-number"] ?? nextVersion - 1) + Number(isChange);
  if (isChange) kept.push(await nextSnapshot(folder, kept.at(-1), files, { sequence, at, runId }));
  const hasPast = !wasDamaged && dropsPast !== "all" && !(dropsPast === "changed" && isChange);
  kept = withWholePast(
    folder,
    unexpired(kept, ({ snapshot }) => timeOf(snapshot), hasPast ? keepMs : 0),
  );

  const [snapshots, refs] = [kept.map(({ snapshot }) => snapshot), refsOf(state?.refs ?? {}, kept, publication)];
  let log = state?.["metadata-log"] ?? [];
  const mustWrite =
    !state ||
    hasMoved ||
    !isDeepStrictEqual([snapshots, refs], [state.snapshots, state.refs]) ||
    (!hasPast && log.length > 0);
  const latest = mustWrite ? nextVersion : version;
  if (mustWrite) {
    // A catalogue may still point to an earlier version, so those stay as long as their snapshots do.
    const versionAt = (number: number, time: number) => ({
      "timestamp-ms": time,
      "metadata-file": absolute(folder, versionKey(table, number)),
    });
    const earlier = state && hasPast && !hasMoved ? [...log, versionAt(version, state["last-updated-ms"])] : [];
    log = unexpired([...earlier, versionAt(latest, at)], timeOf, keepMs).slice(0, -1);
    const next = {
      "table-uuid": state?.["table-uuid"] ?? publication.idOf(table) ?? randomUUID(),
      location,
      "last-sequence-number": sequence,
      "last-updated-ms": at,
      snapshots,
      refs,
      "metadata-log": log,
    };
    await commitFile(folder, versionKey(table, latest), encodeVersion(table, latest, next), fence);
  }
  // Bare digits: a line break after them breaks several readers.
  await keepEqual(folder, hintKey(table), `${latest}`);

  const manifests = [...new Set(kept.flatMap((each) => each.manifests))];
  const paths = [...log.map((each) => each["metadata-file"]), ...snapshots.map((each) => each["manifest-list"])];
  const needed = [
    hintKey(table),
    versionKey(table, latest),
    ...paths.map(keyOfPath),
    ...manifests.map(({ key }) => key),
    ...liveEntries(manifests).map(keyIn),
  ];
  return { needed: new Set(needed), wasDamaged };
};

/** Iceberg version 2, copy-on-write, found through `version-hint.text`. */
export const iceberg: Metadata = {
  owns: (key) => VERSION_KEY.test(key) || AVRO_KEY.test(key) || key === hintKey(tableOfPath(key)),
  async readLatest(folder) {
    const { version, state } = await readHead(folder);
    const snapshot = state?.snapshots.at(-1);
    const key = versionKey(folder.table, version);
    return snapshot && { key, runId: snapshot.summary["sparkify.run"], at: snapshot["timestamp-ms"] };
  },
  findTableId,
  async liveKeys(folder) {
    const manifests = await currentManifests(folder, await readHead(folder));
    return manifests && liveEntries(manifests).map(keyIn);
  },
  level,
  async inspect(folder, files) {
    const { lake, table } = folder;
    const head = await readHead(folder);
    const manifests = await currentManifests(folder, head);
    if (!manifests) return { problems: [`its Iceberg metadata is ${head.version ? "damaged" : "missing"}`] };
    const hint = String((await lake.read(hintKey(table)))?.bytes);
    const { location } = head.state!;
    const problems = [
      ...compare(table, manifests, files).problems,
      ...(hint === `${head.version}` ? [] : [`version-hint.text does not name its latest version, ${head.version}`]),
      ...(withoutScheme(location) === withoutScheme(absolute(folder, table))
        ? []
        : [`its metadata points to ${location}, where the table was before it was moved or copied`]),
    ];
    return { problems, entry: versionKey(table, head.version) };
  },
};
