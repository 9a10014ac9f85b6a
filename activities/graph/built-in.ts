// The built-in tables as nodes of the graph. Extracts are named for their content, so the last commit's fingerprints
// need not be stored: they follow from its extracts and its options. Nothing here does I/O.

import { periodOfPath } from "../../lake/domain/layout/paths.ts";
import { columnsOfKind, signatureOf } from "../../lake/domain/model/own-columns.ts";
import { dayOfPeriod, rangeOf } from "../../lake/domain/model/periods.ts";
import type { PartKind } from "../../lake/domain/model/records.ts";
import type { SourceKind } from "../../lake/domain/model/source-kinds.ts";
import { FLAT_SONGS_KEY, overlaps, spansByDay } from "../../lake/domain/state/kept.ts";
import type { Part, QueryResult } from "../../lake/domain/state/kept.ts";
import type { TableOptions } from "../../lake/domain/state/manifest.ts";
import { joined, staleTest, wantedResults } from "./graph.ts";
import type { Contents, Node } from "./graph.ts";

interface BuiltInNode {
  isByPeriod?: true;
  /** The kinds of extract that it is made from. */
  reads: PartKind[];
  /** The options that shape its rows. The format shapes every table's files. */
  options: (keyof TableOptions)[];
  columnsOf?: SourceKind;
  /** The folders and files in which any doubt has it built again. */
  rechecks: string[];
}

const NODES = {
  // A change of the songs' own records is not among its inputs, since that is applied to the shards which it reaches.
  catalog: { reads: ["artists"], options: [], columnsOf: "songs", rechecks: ["songs/", "artists/", FLAT_SONGS_KEY] },
  users: { reads: ["latest", "users"], options: [], rechecks: ["users/"] },
  songplays: {
    isByPeriod: true,
    reads: ["events"],
    options: ["match", "matchedOnly", "repairText"],
    columnsOf: "logs",
    rechecks: ["songplays/", "time/", "events/"],
  },
  events: {
    isByPeriod: true,
    reads: ["events"],
    options: ["events", "repairText"],
    columnsOf: "logs",
    rechecks: ["songplays/", "time/", "events/"],
  },
} satisfies Record<string, BuiltInNode>;

type NodeName = keyof typeof NODES;

/** What the built-in tables of one commit are a function of. */
export interface TableInputs {
  options: TableOptions;
  parts: Part[];
  periods: number[];
}

interface Committed extends TableInputs {
  /** False if its tables may not be what its inputs give now. */
  isReliable: boolean;
}

/** Keeps a kind of extract apart from the table of the same name. */
const listOfExtracts = (kind: PartKind) => `extracts of ${kind}`;

function contentsOfExtracts({ parts, periods }: TableInputs): Map<string, Contents> {
  const contentOf = (some: Part[]) => joined([...new Set(some.map(({ file }) => file))].sort());
  const byDay = spansByDay(parts);
  const spansOf = (period: number) => byDay.get(dayOfPeriod(period))?.filter((span) => overlaps(span, rangeOf(period)));
  const whole = (kind: PartKind) =>
    [listOfExtracts(kind), { whole: contentOf(parts.filter(({ holds }) => holds === kind)) }] as const;
  return new Map<string, Contents>([
    ...(["artists", "latest", "users"] as const).map(whole),
    [
      listOfExtracts("events"),
      { whole: "", pieces: new Map(periods.map((period) => [period, contentOf(spansOf(period) ?? [])])) },
    ],
  ]);
}

function resultsOf(inputs: TableInputs): QueryResult[] {
  const { options } = inputs;
  const nodes = Object.entries<BuiltInNode>(NODES).map(([name, { isByPeriod, reads, columnsOf, ...node }]): Node => {
    const columns = columnsOf && signatureOf(columnsOfKind(options, columnsOf));
    const recipe = JSON.stringify([options.format, columns, ...node.options.map((option) => options[option])]);
    const partitions = isByPeriod && { all: inputs.periods, thatSee: (period: number) => [period] };
    return { kind: "table", name, partitions, reads: reads.map(listOfExtracts), recipe };
  });
  const built = nodes.filter(({ name }) => name !== "events" || options.events);
  const contents = contentsOfExtracts(inputs);
  return built.flatMap((node) => wantedResults(node, contents));
}

/**
 * Returns a function that gives the partitions of a node to build again: periods, or null for a whole table. They
 * include the periods that have lost all their events, and those of `toRecheck`, which are the files that may not
 * be what the manifest says.
 */
export function staleBuiltIns(now: TableInputs, before: Committed | undefined, toRecheck: string[]) {
  const stale = staleTest(before?.isReliable ? resultsOf(before) : [], [])(resultsOf(now));
  const periodsNow = new Set(now.periods);
  const emptied = (before?.periods ?? []).filter((period) => !periodsNow.has(period));

  return (name: NodeName): Set<number | null> => {
    const { isByPeriod, rechecks }: BuiltInNode = NODES[name];
    const doubtful = toRecheck.filter((path) => rechecks.some((start) => path.startsWith(start)));
    const others = isByPeriod
      ? [...emptied, ...doubtful.flatMap((path) => periodOfPath(path) ?? [])]
      : doubtful.map(() => null);
    return new Set([...stale.flatMap((result) => (result.name === name ? [result.day] : [])), ...others]);
  };
}
