import { count, digits, shellWord } from "../../wording.ts";
import { readsInput } from "./commands.ts";
import type { RunSummary } from "./summary.ts";

// A finished run in sentences, for the web UI and `status`. Workflows use it, so it is free of Node.

type Told = Omit<RunSummary, "account">;

function whatRan({ command = "run", output, dryRun, headline, filesRead }: Told): string[] {
  const read = readsInput(command) ? ` It read ${count(filesRead, "source file")}.` : "";
  const ended = dryRun ? "was a dry run, and changed no table" : "is done";
  return [`The ${command} on ${output} ${ended}.${read}`, ...(headline ? [headline] : [])];
}

function rowChanges({ tables, dryRun }: Told): string[] {
  const changed = Object.entries(tables).filter(([, { added, removed }]) => added > 0 || removed > 0);
  if (changed.length === 0) return [`No row ${dryRun ? "would be" : "was"} added or removed.`];
  const [gained, lost] = dryRun ? ["would gain", "lose"] : ["gained", "lost"];
  return changed.map(
    ([name, { added, removed, rows }]) =>
      `${name} ${gained} ${count(added, "row")} and ${lost} ${digits(removed)}, which makes ${digits(rows)}.`,
  );
}

export function describeChecks({ checks }: Told): string[] {
  if (!checks) return [];
  const withRows = checks.filter(({ rows }) => rows > 0).map(({ name, rows }) => `${name} found ${count(rows, "row")}`);
  const passed = `${digits(checks.length - withRows.length)} of ${count(checks.length, "check")} passed`;
  return [`${[passed, ...withRows].join(", ")}.`];
}

function howToUndo({ undoTo, output }: Told): string[] {
  if (!undoTo) return [];
  return [`To undo this run, and every later one: sparkify rollback --lake ${shellWord(output)} ${undoTo}`];
}

export function accountOf(summary: Told): string[] {
  const { filtered, rejects, dryRun, loads, warnings } = summary;
  return [
    ...whatRan(summary),
    ...describeChecks(summary),
    ...(filtered ? [`${dryRun ? "It would filter" : "It filtered"} out ${count(filtered, "record")}.`] : []),
    ...(rejects ? [`${dryRun ? "It would set" : "It set"} aside ${count(rejects, "bad record")}.`] : []),
    ...warnings.map((warning) => `Warning: ${warning}`),
    ...rowChanges(summary),
    ...loads.map(({ target }) => `It loaded ${target}.`),
    ...howToUndo(summary),
  ];
}
