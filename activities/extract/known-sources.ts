import { pickShape, rowAt, textAt, toRows } from "../../lake/core/columns/frame.ts";
import type { Frame } from "../../lake/core/columns/frame.ts";
import { ArrowFile } from "../../lake/core/columns/from-arrow.ts";
import { sortByText, textLowerBound } from "../../lake/core/columns/order.ts";
import { inFlight } from "../../lake/core/store/in-flight.ts";
import { isWithin } from "../../lake/core/store/location.ts";
import type { Store } from "../../lake/core/store/store.ts";
import { fileOfSource, isUnknownSource } from "../../lake/domain/model/source-names.ts";
import { openArrow, segmentsOf } from "../../lake/domain/state/arrow-files.ts";
import { SOURCES } from "../../lake/domain/state/kept.ts";
import type { Source } from "../../lake/domain/state/kept.ts";
import type { Segment } from "../../lake/domain/state/long-lists.ts";
import { groupBy } from "../../lake/lists.ts";
import { RECENT_SOURCES } from "./drift.ts";
import type { InputFile, Listing } from "./listing.ts";

// A lake may know hundreds of thousands of sources, of which a run concerns a few. So their list stays in frames, and
// only the sources that need a decision become objects.

export type SourceFrames = Frame<typeof SOURCES>[];

export const allOf = (segments: SourceFrames): Source[] => segments.flatMap((segment) => toRows(segment));

/** Whether any source is outside the folder in which its kind was listed, as it would be after a move. */
export function hasSourcesElsewhere(segments: SourceFrames, { inputs }: Listing): boolean {
  return inputs.some(({ input, found }) =>
    segments.some(({ columns: { kind, url } }) => {
      const code = kind.values.indexOf(input.kind);
      const isElsewhere = (text: string) => !isWithin(fileOfSource(text), found.folder) && !isUnknownSource(text);
      return found.folder !== "" && kind.codes.some((each, row) => each === code && isElsewhere(textAt(url, row)!));
    }),
  );
}

/** The listed files of one kind, from which the settled ones are struck off. */
class Checklist {
  readonly #files: (InputFile | undefined)[];
  readonly #urls: string[];
  #position = -1;

  constructor(files: InputFile[]) {
    this.#files = sortByText(files, ({ url }) => url);
    this.#urls = files.map(({ url }) => url);
  }

  /** Sources mostly come in the order of their URLs, so the next file is tried before a search. */
  find(url: string): InputFile | undefined {
    this.#position++;
    if (this.#urls[this.#position] !== url) this.#position = textLowerBound(this.#urls, url);
    return this.#urls[this.#position] === url ? this.#files[this.#position] : undefined;
  }

  strikeOffLastFound(): void {
    this.#files[this.#position] = undefined;
  }

  remaining(): InputFile[] {
    return this.#files.filter((file) => file !== undefined);
  }
}

/**
 * Leaves out each file that the lake has read whole as it is now, with its source. A run has nothing to do or say about
 * those. It decides nothing else: `sourceChanges` looks at all that is left, and may find more to be up to date.
 */
export function withoutSettled(segments: SourceFrames, files: InputFile[]): { sources: Source[]; files: InputFile[] } {
  const checklists = new Map(
    [...groupBy(files, ({ kind }) => kind)].map(([kind, ofKind]) => [kind, new Checklist(ofKind)]),
  );

  const sources: Source[] = [];
  for (const segment of segments) {
    const { kind, url, size, version, readAs, state, problem, expiredBefore } = segment.columns;
    for (let row = 0; row < segment.rows; row++) {
      const checklist = checklists.get(textAt(kind, row)!);
      const file = checklist?.find(textAt(url, row)!);
      const isWhole = textAt(state, row) === "loaded" && problem.codes[row]! < 0 && Number.isNaN(expiredBefore[row]);
      const isSame = file && file.size === size[row] && file.version === textAt(version, row);
      if (isWhole && isSame && file.readAs === textAt(readAs, row)) checklist!.strikeOffLastFound();
      else sources.push(rowAt(segment, row));
    }
  }
  return { sources, files: [...checklists.values()].flatMap((checklist) => checklist.remaining()) };
}

/** The lake's sources, divided at the first segment that a run may change. */
export interface SplitSources {
  head: Segment[];
  rest: Source[];
  /** The last few sources in the head that each input read in each way, to compare new ones with. */
  recent: Source[];
}

const FOR_SPLITTING = pickShape(SOURCES, ["kind", "url", "readAs", "inputs", "fullColumns"]);

function recentIn(files: ArrowFile[], frames: Frame<typeof FOR_SPLITTING>[]): Source[] {
  const found = new Map<string, number>();
  const recent: Source[] = [];
  for (const [index, { columns, rows }] of [...frames.entries()].reverse()) {
    const { kind, readAs, inputs, fullColumns } = columns;
    const ways = new Map<number, string>();
    function wayOf(row: number): string {
      const code =
        (inputs.codes[row]! * readAs.values.length + readAs.codes[row]!) * kind.values.length + kind.codes[row]!;
      if (!ways.has(code)) ways.set(code, [kind, readAs, inputs].map((column) => textAt(column, row)).join(" "));
      return ways.get(code)!;
    }
    const picked: number[] = [];
    for (let row = rows - 1; row >= 0; row--) {
      const way = wayOf(row);
      const count = found.get(way) ?? 0;
      if (fullColumns.codes[row]! < 0 || count === RECENT_SOURCES) continue;
      found.set(way, count + 1);
      picked.push(row);
    }
    recent.push(...toRows(files[index]!.read(SOURCES, picked)));
  }
  return recent.reverse();
}

/** `urls` are those that the run has read or edited. Rows that a repair recovered may give way to any that it reads. */
export async function splitSources(lake: Store, key: string | undefined, urls: Set<string>): Promise<SplitSources> {
  const keys = key === undefined ? [] : await segmentsOf(lake, key);
  const files = await inFlight(lake, keys, (each) => openArrow(lake, each));
  const frames: Frame<typeof FOR_SPLITTING>[] = [];
  for (const file of files) {
    const frame = file.read(FOR_SPLITTING);
    if (frame.columns.url.values.some((url) => urls.has(url) || isUnknownSource(url))) break;
    frames.push(frame);
  }
  return {
    head: frames.map(({ rows }, index) => ({ file: keys[index]!, rows })),
    rest: allOf(files.slice(frames.length).map((file) => file.read(SOURCES))),
    recent: recentIn(files, frames),
  };
}
