import { sum } from "../../lake/lists.ts";
import { TABLE_NAMES } from "../../lake/model/schema.ts";
import { DEFAULTS } from "../../lake/run/options.ts";
import { asFlag } from "../../lake/run/spelling.ts";
import type { LoadSummary, RunSummary } from "../../lake/run/summary.ts";
import { count, digits, percent, shellWord, size } from "../../lake/wording.ts";
import { table } from "./table.ts";

export function describeLoad({ warehouse, target, changes, rows }: LoadSummary): string {
  const did = warehouse === "glue" ? `${count(changes, "partition")} changed` : `${count(changes, "file")} loaded`;
  const total = sum(TABLE_NAMES, (name) => rows[name] ?? 0);
  return `${target}: ${did}. Its ${count(total, "row")} match the lake's counts.`;
}

/** The input, and the options that are not the defaults, as flags. */
function describeOptions({ options, mode }: RunSummary): string[] {
  const defaults: Record<string, unknown> = DEFAULTS;
  const flags = Object.entries({ mode, ...options })
    .filter(([name, value]) => String(value) !== String(defaults[name]))
    .flatMap(([name, value]) =>
      (name === "field" ? (value as string[]) : [value]).map((each) =>
        each === true ? asFlag(name) : `${asFlag(name)} ${shellWord(String(each))}`,
      ),
    );
  return flags.length ? [`Options: ${flags.join(" ")}`] : [];
}

export function describeSummary(summary: RunSummary): string {
  const { tables, matchedPlays, plays, rejects, filesSkipped, filesDeleted } = summary;
  // A run of the first release, as `status` may show one, has no counts of keys and no options.
  const rows = Object.entries(tables).map(([name, own]) => [
    name,
    ...[own.rows, own.files, own.added, own.removed].map((each) => (each === undefined ? "-" : digits(each))),
  ]);
  const { command = "run", dryRun } = summary;
  const read = summary.filesRead
    ? `Read ${count(summary.filesRead, "source file")} (${size(summary.bytesRead)})`
    : command === "run"
      ? "No new or changed source files"
      : "Read no source files";
  const skipped = filesSkipped
    ? `, skipped ${digits(filesSkipped)} that ${filesSkipped === 1 ? "is" : "are"} no data`
    : "";
  const setAside = [
    dryRun
      ? `Would set aside ${count(rejects, "bad record")}.`
      : `Set aside ${count(rejects, "bad record")}. See them with: sparkify query --lake ${shellWord(summary.output)} "FROM rejects"`,
    ...summary.firstRejects.map(({ file, line, reason }) => `  ${file}:${line}: ${reason}`),
  ];
  return [
    table(["table", "rows", "files", "added", "removed"], rows, [1, 2, 3, 4]),
    "",
    `Matched ${digits(matchedPlays)} of ${count(plays, "play")} to a song (${percent(matchedPlays, plays)}).`,
    `${read}${skipped}. ${dryRun ? "Would write" : "Wrote"} ${count(summary.filesWritten, "table file")}${filesDeleted ? `, ${dryRun ? "delete" : "deleted"} ${digits(filesDeleted)}` : ""}.`,
    ...(rejects ? setAside : []),
    ...summary.loads.map(describeLoad),
    ...describeOptions(summary),
    dryRun ? `This was a dry run. No table at ${summary.output} was changed.` : `The lake is at ${summary.output}`,
  ].join("\n");
}
