import type { Listed } from "../../../lake/domain/input/discover.ts";
import { hasDataName, isArchiveName } from "../../../lake/domain/input/names.ts";
import { filesToSample, patternOfName } from "../../../lake/domain/input/sample.ts";
import { pathChooser } from "../../../lake/domain/input/selection.ts";
import type { Selection } from "../../../lake/domain/model/fields.ts";
import { IN_ARCHIVE } from "../../../lake/domain/model/source-names.ts";
import { groupBy } from "../../../lake/lists.ts";
import { knownExports } from "../known-exports.ts";
import type { Proposal, Sample } from "./survey.ts";

// Decides which files of an input are looked at, and which the definition reads.

const MAX_KINDS_OF_NAME = 500;

async function matcherOf(patterns: string[]): Promise<(path: string) => boolean> {
  const choose = await pathChooser({ include: patterns });
  return (path) => choose(path) === "all";
}

/** For an input that holds more than logs: the files that a known export would read, and one of each kind of name. */
export async function filesOfEachName(files: Listed[]): Promise<Listed[]> {
  const isOfExport = await matcherOf(knownExports().flatMap(({ include }) => include ?? []));
  const likely = filesToSample(files.filter(({ url }) => isOfExport(url.replace(/^.*?\/+/, ""))));
  const namedAsData = files.filter(({ url }) => hasDataName(url));
  const ofEachName = [...groupBy(namedAsData, ({ url }) => patternOfName(url)).values()].flatMap((namedAlike) =>
    filesToSample(namedAlike.slice(0, 1)),
  );
  return [...new Set([...likely, ...ofEachName.slice(0, MAX_KINDS_OF_NAME)])];
}

/** A file's path as a pattern is compared with it: in its archive, or else under the input's folder. */
export function pathUnder(folder: string, file: string): string {
  const inArchive = file.lastIndexOf(IN_ARCHIVE);
  return inArchive < 0 ? file.slice(folder.length + 1) : file.slice(inArchive + IN_ARCHIVE.length);
}

/**
 * Patterns for some paths.
 * One stands for all the names that differ only in numbers, unless that would match a path to `spare`.
 */
async function patternsFor(paths: string[], spare: string[]): Promise<string[]> {
  const patterns = new Set<string>();
  for (const path of paths) {
    const exact = path.replace(/[*?[\]{}()!\\]/g, "\\$&");
    const wide = patternOfName(exact);
    if (!patterns.has(wide)) patterns.add(spare.some(await matcherOf([wide])) ? exact : wide);
  }
  return [...patterns];
}

/**
 * Which files under one place are read, and which of the sampled ones are not. A known export lists its files, with any
 * that have been given other names. Any other input lists what to leave out, so that no log of a new name is missed.
 */
export async function selectionUnder(
  { from, folder }: { from: string; folder: string },
  sample: Sample,
  { known, data }: Proposal,
): Promise<{ selection: Selection; leftOut: Sample }> {
  const pathOf = ({ file }: Sample[number]) => pathUnder(folder, file);
  const inside = sample.filter(({ file }) => file.startsWith(`${folder}/`) || file.startsWith(folder + IN_ARCHIVE));
  const ofData = inside.filter((document) => data.includes(document)).map(pathOf);
  const others = inside.filter((document) => !data.includes(document));
  const isOneFile = !isArchiveName(from) && sample.every(({ file }) => file === from);
  if (isOneFile || data.length === 0) return { selection: {}, leftOut: [] };

  if (known?.include) {
    const isUsual = await matcherOf(known.include);
    const leftOut = others.filter((document) => !isUsual(pathOf(document)));
    const renamed = await patternsFor(
      ofData.filter((path) => !isUsual(path)),
      leftOut.map(pathOf),
    );
    // Someone's own collection of histories may have more names than the sample has seen.
    if (renamed.length > 0 && leftOut.length === 0) return { selection: {}, leftOut };
    return { selection: { include: [...known.include, ...renamed] }, leftOut };
  }

  // A file that is named as data and gives no record may be damaged, which a run must report.
  const leftOut = others.filter(({ file, records }) => records.length > 0 || !hasDataName(file));
  const exclude = await patternsFor(leftOut.map(pathOf), ofData);
  return { selection: exclude.length > 0 ? { exclude } : {}, leftOut };
}
