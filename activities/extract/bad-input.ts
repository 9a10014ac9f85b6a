import { toRows } from "../../lake/core/columns/frame.ts";
import { slice } from "../../lake/core/columns/reshape.ts";
import type { Store } from "../../lake/core/store/store.ts";
import { REJECTS } from "../../lake/domain/model/records.ts";
import type { SourceKind } from "../../lake/domain/model/source-kinds.ts";
import { isOver } from "../../lake/domain/run/input-check.ts";
import { adviceFor } from "../../lake/domain/run/spelling.ts";
import type { BadRecord } from "../../lake/domain/run/summary.ts";
import { loadFrame } from "../../lake/domain/state/arrow-files.ts";
import { filesHolding, keptRows } from "../../lake/domain/state/kept.ts";
import type { Part, Source } from "../../lake/domain/state/kept.ts";
import { Fault } from "../../lake/fault.ts";
import { sum } from "../../lake/lists.ts";
import { count, digits, percent, shellWord, size, some } from "../../lake/wording.ts";
import type { Run } from "../run.ts";

const REJECTS_SHOWN = 5;
const UNREADABLE_SHOWN = 5;

export async function firstRejects(lake: Store, parts: Part[]): Promise<BadRecord[]> {
  const { text: _text, ...shape } = REJECTS;
  const first: BadRecord[] = [];
  for (const file of filesHolding(parts, "rejects")) {
    if (first.length === REJECTS_SHOWN) break;
    const frame = await loadFrame(lake, file, shape);
    first.push(...toRows(slice(frame, 0, Math.min(frame.rows, REJECTS_SHOWN - first.length))));
  }
  return first;
}

function tooManyRejects(read: Source[], first: BadRecord[], limit: string): string[] | undefined {
  const badIn = (source: Source) => source.rejected - source.excused;
  const bad = sum(read, badIn);
  // Filtered records would hide that most of the wanted ones are bad.
  const records = sum(read, (source) => source.records - source.filtered);
  if (!isOver(limit, bad, records)) return undefined;
  const worst = read.filter(badIn).sort((a, b) => badIn(b) - badIn(a));
  return [
    `Bad records: ${digits(bad)} of ${digits(records)} (${percent(bad, records)}), ` +
      `which is more than --max-rejects ${limit}. No table was changed.`,
    `They are in ${some(worst.map((source) => `${source.url} (${digits(badIn(source))})`))}. The first:`,
    ...first.map(({ file, line, reason }) => `  ${file}:${line}: ${reason}`),
  ];
}

/** A file that cannot be read is one bad record, however many it stands for. So a share also bounds its bytes. */
function tooMuchUnread(kind: SourceKind, all: Source[], limit: string): string[] | undefined {
  const read = all.filter((source) => source.kind === kind);
  const unread = sum(read, (source) => source.unreadBytes);
  const total = sum(read, (source) => Math.max(source.size, source.unreadBytes));
  if (!limit.endsWith("%") || !isOver(limit, unread, total)) return undefined;
  const worst = read.filter((source) => source.problem).sort((a, b) => b.unreadBytes - a.unreadBytes);
  return [
    `Unreadable files: ${size(unread)} of ${size(total)} of ${kind} (${percent(unread, total)}), ` +
      `which is more than --max-rejects ${limit}. No table was changed.`,
    ...worst.slice(0, UNREADABLE_SHOWN).map(({ url, problem }) => `  ${url}: ${problem}`),
  ];
}

/** Why these sources must fail the run, if they must. */
export function refusalOf(run: Run, read: Source[], first: BadRecord[]): Fault | undefined {
  const { maxRejects, output } = run;
  const finding =
    tooManyRejects(read, first, maxRejects) ??
    [...new Set(read.map(({ kind }) => kind))].map((kind) => tooMuchUnread(kind, read, maxRejects)).findLast(Boolean);
  const advice = [
    `See them all with: sparkify query --lake ${shellWord(output)} "FROM failed_records"`,
    `If the records have their fields under other names, say where with ${adviceFor(run).field("NAME")}. Otherwise correct the files, or raise --max-rejects to set the records aside.`,
    {
      flags:
        "For times in seconds or without a zone, session ids that are text, or fields under other names, run sparkify init. It works the mapping out from a sample.",
      file: "The definition's fields can also give a time's unit or zone, and turn a session id that is text into a number.",
    }[run.definedBy],
  ];
  return finding && new Fault("fatal", [...finding, ...advice].join("\n"));
}

export function unreadableWarnings(sources: Source[]): string[] {
  const unreadable = sources.filter((source) => source.problem);
  const more = unreadable.length - UNREADABLE_SHOWN;
  const kept = (source: Source) =>
    source.state === "outdated"
      ? ` The lake keeps the ${count(keptRows(source), "record")} of its earlier version.`
      : "";
  return [
    ...unreadable
      .slice(0, UNREADABLE_SHOWN)
      .map(
        (source) =>
          `Could not read ${source.url}: ${source.problem}.${kept(source)} Put a sound copy in its place, or remove it.`,
      ),
    ...(more > 0 ? [`Could not read ${count(more, "more file")}. The view sources has each one's problem.`] : []),
  ];
}
