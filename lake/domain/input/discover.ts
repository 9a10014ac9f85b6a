import { sortByText } from "../../core/columns/order.ts";
import { assertAllowed } from "../../core/store/confine.ts";
import { child, isS3, isWithin, realLocation, splitLocation } from "../../core/store/location.ts";
import { openStore } from "../../core/store/open.ts";
import type { Entry, Store } from "../../core/store/store.ts";
import { Fault } from "../../fault.ts";
import { some } from "../../wording.ts";
import type { Input } from "../definition/inputs.ts";
import { lakeFolders } from "../layout/paths.ts";
import type { Selection } from "../model/fields.ts";
import { kindOf } from "../model/kinds.ts";
import type { TableName } from "../model/schema.ts";
import type { SourceKind } from "../model/source-kinds.ts";
import type { DefinedBy } from "../run/defined-by.ts";
import { globMatcher, isArchiveName, isFolderOf, isLitter, isPlaceOf } from "./names.ts";
import { urlChooser } from "./selection.ts";

// Finds the source files of one kind: under `--input`, at a place that `--songs` or `--logs` names, or by a pattern.

export interface Listed {
  url: string;
  size: number;
  version: string;
}

export interface Discovery {
  files: Listed[];
  /** How many files were left out as litter of other tools. */
  skipped: number;
  /** What stands where files may be, and cannot be listed, such as a link that leads nowhere. */
  gaps: { url: string; gap: NonNullable<Entry["gap"]> }[];
  /** Archives and files of the same name as the folder that was read in their place. */
  passedOver?: string[];
  /** The folder that the files were looked for in. */
  folder: string;
  /** Whether a file at this URL would have been listed, if it were there. */
  covers(url: string): boolean;
  /** Whether the place to look exists at all, however empty. */
  exists: boolean;
  /** What to say if there are no files: what was looked for, and what is there. */
  nothing: string;
}

interface Search {
  kind: SourceKind;
  store: Store;
  /** The lake's own folders, which a wide pattern may reach into. */
  reserved: string[];
  /** Listing may stop after this many files, for a check that need not see them all. */
  most: number | undefined;
}

const below = (folder: string, key: string) => (folder ? key.slice(folder.length + 1) : key);
const contents = (names: string[] | undefined) => (names?.length ? some(names.toSorted(), 8) : "nothing");

function assertOutsideLake(location: string, reserved: string[], real = realLocation(location)): void {
  const folder = reserved.find((each) => isWithin(real, each));
  if (!folder) return;
  throw new Fault(
    "fatal",
    `The input ${location} is inside ${folder}, which this pipeline rewrites. Move one of them.`,
  );
}

/** The files under `folder`, without the litter. */
function dataFilesAmong(
  { store, reserved }: Search,
  folder: string,
  entries: Entry[],
): Omit<Discovery, "exists" | "nothing"> {
  const url = child(store.root, folder);
  const real = realLocation(url);
  const inside = reserved.filter((each) => isWithin(each, real)).map((each) => url + each.slice(real.length));
  const pathStart = url.endsWith("/") ? url.length : url.length + 1;
  const files: Listed[] = [];
  const gaps: Discovery["gaps"] = [];
  let skipped = 0;
  for (const { key, size, version, link, gap } of entries) {
    const file = { url: child(store.root, key), size, version };
    if (inside.some((each) => isWithin(file.url, each))) continue;

    if (key !== folder && isLitter(file.url.slice(pathStart))) {
      skipped++;
    } else if (gap) {
      gaps.push({ url: file.url, gap });
    } else if (link && reserved.some((each) => isWithin(link.real, each))) {
      // A link into one of the lake's own folders is an error. A link to a folder that merely contains them is not.
      assertOutsideLake(file.url, reserved, link.target);
    } else {
      files.push(file);
    }
  }

  const isFile = entries[0]?.key === folder;
  const covers = (file: string) => isWithin(file, url);
  return { files, skipped, gaps, covers, folder: isFile ? url.slice(0, url.lastIndexOf("/")) : url };
}

async function listPlace(search: Search, key: string): Promise<Entry[]> {
  const url = child(search.store.root, key);
  assertAllowed(url);
  assertOutsideLake(url, search.reserved);
  const entries = await search.store.list(key, { links: true, most: search.most });
  const file = entries.length || !key ? undefined : await search.store.stat(key);
  return file ? [file] : entries;
}

async function byPattern(search: Search, pattern: string): Promise<Discovery> {
  const names = pattern.split("/");
  const first = names.findIndex((name) => /[*?[{]/.test(name));
  const base = names.slice(0, first).join("/");
  const glob = names.slice(first).join("/");
  const matches = await globMatcher(glob);
  const all = await listPlace(search, base);
  // A link that leads nowhere may have been a folder of files that match.
  const levels = glob.split("/");
  const mayHold = await Promise.all(levels.map((_, depth) => globMatcher(levels.slice(0, depth + 1).join("/"))));
  const chosen = all.filter(({ key, gap }) => {
    const path = below(base, key);
    return gap ? mayHold[Math.min(path.split("/").length, levels.length) - 1]!(path) : matches(path);
  });
  const url = child(search.store.root, base);
  const examples = all.map((entry) => below(base, entry.key));
  const nothing = `No ${kindOf(search.kind).noun} files match ${glob} under ${url}. Found ${all.length ? some(examples, 3) : "nothing"}.`;
  const covers = (file: string) => isWithin(file, url) && matches(file.slice(url.length).replace(/^\//, ""));
  return { ...dataFilesAmong(search, base, chosen), covers, exists: false, nothing };
}

/**
 * A place named by --songs or --logs. A name with a star or bracket in it is a pattern only if no such place exists.
 */
async function atNamedPlace(search: Search, key: string): Promise<Discovery> {
  const entries = await listPlace(search, key);
  if (entries.length === 0 && /[*?[{]/.test(key)) return byPattern(search, key);
  const there = entries.length ? [] : await search.store.children(key);
  const url = child(search.store.root, key);
  const why = there ? "It is empty, or holds only files that are no data." : "It does not exist.";
  return {
    ...dataFilesAmong(search, key, entries),
    exists: there !== undefined,
    nothing: `No ${kindOf(search.kind).noun} files under ${url}. ${why}`,
  };
}

/** Lists several folders or files under `parent`. `folder` is that of the first one with files, or else of the last. */
async function listAll(search: Search, parent: string, names: string[]) {
  let files: Listed[] = [];
  let skipped = 0;
  let folder: string | undefined;
  const gaps: Discovery["gaps"] = [];
  for (const name of names) {
    const place = (parent && `${parent}/`) + name.replace(/\/$/, "");
    const found = dataFilesAmong(search, place, await listPlace(search, place));
    if (files.length === 0) folder = found.folder;
    // Not `concat`, which is many times slower on a long list once Arrow has been loaded.
    files = [...files, ...found.files];
    skipped += found.skipped;
    gaps.push(...found.gaps);
  }
  return { files, skipped, gaps, folder };
}

async function underInput(search: Search, key: string): Promise<Discovery> {
  const { kind, store } = search;
  const url = child(store.root, key);
  assertOutsideLake(url, search.reserved);
  const there = await store.children(key);
  if (!there && isArchiveName(key)) return atNamedPlace(search, key);
  if (!there && !isS3(url)) throw new Fault("fatal", `The input ${url} does not exist, or is not a folder.`);

  const folders = (there ?? []).filter((name) => name.endsWith("/") && isFolderOf(kind, name.slice(0, -1)));
  const packed = (there ?? []).filter((name) => isPlaceOf(kind, name));
  const inFolders = await listAll(search, key, folders);

  // An archive beside its unpacked copy would only be read twice.
  const hasUnpackedFiles = inFolders.files.length > 0;
  const inArchives = await listAll(search, key, hasUnpackedFiles ? [] : packed);
  const exists = folders.length + packed.length > 0;
  const stem = kindOf(kind).noun;
  return {
    files: [...inFolders.files, ...inArchives.files],
    skipped: inFolders.skipped + inArchives.skipped,
    gaps: [...inFolders.gaps, ...inArchives.gaps],
    ...(hasUnpackedFiles && { passedOver: packed.map((name) => child(url, name)) }),
    folder: inArchives.folder ?? inFolders.folder ?? url,
    covers: (file) => isWithin(file, url) && isPlaceOf(kind, below(url, file).split("/")[0]!),
    exists,
    nothing:
      `No ${stem} files under ${url}/. Looked for ${stem}_data/, ${stem}-data/ and ${stem}-data.zip; ` +
      `found ${contents(there)}${exists ? `, but no data in ${some([...folders, ...packed])}` : ""}.\n` +
      "Name the folders with --songs and --logs.",
  };
}

/** What is left of the files that were found, under an input's `include` and `exclude`. */
async function selected(kind: SourceKind, found: Discovery, { include, exclude }: Selection): Promise<Discovery> {
  const choose = await urlChooser(found.folder, { include, exclude });
  const chooseGap = await urlChooser(found.folder, { exclude });
  const isWanted = (url: string) => choose(url) !== "nothing";

  const files = `${kindOf(kind).noun} file under ${found.folder}`;
  const examples = found.files.map(({ url }) => below(found.folder, url));
  const nothing = include
    ? `No ${files} matches include: [${include.join(", ")}]${exclude ? " without being excluded" : ""}. Found ${some(examples, 3)}.`
    : `Every ${files} is excluded.`;
  return {
    ...found,
    files: found.files.filter(({ url }) => isWanted(url)),
    // A link that leads nowhere may have been a folder of included files.
    gaps: found.gaps.filter(({ url }) => chooseGap(url) !== "nothing"),
    covers: (url) => found.covers(url) && isWanted(url),
    nothing: found.files.length > 0 ? nothing : found.nothing,
  };
}

/** The lake for which an input is listed. Its own folders are no part of any input. */
export interface ListingLake {
  output: string;
  ownsEvents: boolean;
  ownTables?: TableName[];
  definedBy: DefinedBy;
}

/** Lists one input, in the order of the files' URLs. */
export async function discover(
  input: Pick<Input, "kind" | "from" | "isRoot" | "include" | "exclude">,
  lake: ListingLake,
  signal?: AbortSignal,
  most?: number,
): Promise<Discovery> {
  const { kind, from: location } = input;
  if (location === undefined) {
    const option = { flags: "--songs", file: "songs in the definition" }[lake.definedBy];
    const nothing = `No songs were given, so no play can be matched. Name them with ${option}, now or in a later run.`;
    return { files: [], skipped: 0, gaps: [], folder: "", covers: () => false, exists: true, nothing };
  }
  assertAllowed(location);
  const { root, key } = splitLocation(location);
  const reserved = lakeFolders(lake.output, { events: lake.ownsEvents, ownTables: lake.ownTables }).map(realLocation);
  const search = { kind, store: await openStore(root, signal), reserved, most };
  const found = await (input.isRoot ? underInput(search, key) : atNamedPlace(search, key));
  sortByText(found.files, (file) => file.url);
  return input.include || input.exclude ? selected(kind, found, input) : found;
}
