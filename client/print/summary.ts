import { sum } from "../../lake/lists.ts";
import { TABLE_NAMES } from "../../lake/model/schema.ts";
import type { LoadSummary, RunSummary } from "../../lake/run/summary.ts";
import { count, digits, percent, shellWord, size } from "../../lake/wording.ts";
import { table } from "./table.ts";

export function describeLoad({ warehouse, target, changes, rows }: LoadSummary): string {
  const did = warehouse === "glue" ? `${count(changes, "partition")} changed` : `${count(changes, "file")} loaded`;
  const total = sum(TABLE_NAMES, (name) => rows[name]);
  return `${target}: ${did}. Its ${count(total, "row")} match the lake's counts.`;
}

export function describeSummary(summary: RunSummary): string {
  const { tables, matchedPlays, plays, rejects, filesSkipped, filesDeleted } = summary;
  const rows = TABLE_NAMES.map((name) => [name, digits(tables[name].rows), digits(tables[name].files)]);
  const read = summary.filesRead
    ? `Read ${count(summary.filesRead, "source file")} (${size(summary.bytesRead)})`
    : "No new or changed source files";
  const skipped = filesSkipped
    ? `, skipped ${digits(filesSkipped)} that ${filesSkipped === 1 ? "is" : "are"} no data`
    : "";
  const setAside = [
    `Set aside ${count(rejects, "bad record")}. See them with: sparkify query --lake ${shellWord(summary.output)} "FROM rejects"`,
    ...summary.firstRejects.map(({ file, line, reason }) => `  ${file}:${line}: ${reason}`),
  ];
  return [
    table(["table", "rows", "files"], rows, [1, 2]),
    "",
    `Matched ${digits(matchedPlays)} of ${count(plays, "play")} to a song (${percent(matchedPlays, plays)}).`,
    `${read}${skipped}. Wrote ${count(summary.filesWritten, "table file")}${filesDeleted ? `, deleted ${digits(filesDeleted)}` : ""}.`,
    ...(rejects ? setAside : []),
    ...summary.loads.map(describeLoad),
    `The lake is at ${summary.output}`,
  ].join("\n");
}
