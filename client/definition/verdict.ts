import { stringify } from "yaml";
import type { InputDefinition } from "../../lake/domain/definition/definition.ts";
import type { EventRecord } from "../../lake/domain/model/records.ts";
import type { BuiltInKind } from "../../lake/domain/model/source-kinds.ts";
import { isOver } from "../../lake/domain/run/input-check.ts";
import { DEFAULTS } from "../../lake/domain/run/options.ts";
import { sum } from "../../lake/lists.ts";
import { clip, count, digits, some } from "../../lake/wording.ts";
import { moment } from "../print/terminal.ts";
import { findSkips } from "./guess/events.ts";
import type { Telling } from "./guess/events.ts";
import { sqlAllOf, sqlIsNoneOf } from "./guess/expressions.ts";
import type { Misfit } from "./guess/mapping.ts";
import { sqlOfPath } from "./guess/records.ts";
import type { FlatRecord, Scalar } from "./guess/records.ts";
import type { Proposal } from "./guess/survey.ts";
import type { Reject, Trial } from "./guess/trial.ts";

// Says what a proposed mapping makes of the sample, and what needs a look.
// These sentences quote the sample's values, so they are for the terminal, and not for a file that may be shared.

/** A proposal that has been tried. */
export interface Tried {
  kind: BuiltInKind;
  proposal: Proposal;
  records: FlatRecord[];
  trial: Trial;
  /** Reads the sample again, with some keys of the input changed. */
  retry(changes: Partial<InputDefinition>): Promise<Trial>;
}

/** Streaming services count a play from this length on. */
const SHORT_SECONDS = 30;

const quote = (value: Scalar) => JSON.stringify(typeof value === "string" ? clip(value, 60) : value);
const placed = ({ file, line, reason }: Reject) => `${file}:${line}: ${reason}`;
const counted = (values: Map<string, number>) =>
  some(
    [...values].map(([value, records]) => `${quote(value)} (${digits(records)})`),
    8,
  );
const yamlLine = (key: string, value: string) =>
  stringify({ [key]: value }, { lineWidth: 0, blockQuote: false }).trim();
const isShort = ({ length }: EventRecord) => length !== null && length < SHORT_SECONDS;

export function playsFinding({ plays }: Trial): string {
  const listeners = new Set(plays.flatMap(({ userId }) => userId ?? [])).size;
  const timed = plays.flatMap(({ length }) => length ?? []);
  const hours = (sum(timed, Number) / 3600).toFixed(1).replace(/^\d+/, (whole) => digits(Number(whole)));
  const ofSome = timed.length < plays.length ? `in the ${digits(timed.length)} with a length` : "in all";
  const length = timed.length > 0 ? `${hours} hours ${ofSome}` : "with no lengths to give hours";
  const times = plays.map(({ ts }) => ts).sort((a, b) => a - b);
  const [first, last] = [times[0]!, times.at(-1)!].map((ts) => moment(new Date(ts).toISOString()));
  return `The sample gives ${count(plays.length, "play")} by ${count(listeners, "listener")}, ${length}, from ${first} to ${last}.`;
}

function tellingFinding({ path, plays, others }: Telling): string {
  const ofPlays = plays.size > 0 ? counted(plays) : "none of its values";
  return `The field ${quote(path)} tells plays from other events. Plays: ${ofPlays}. No plays: ${counted(others)}.`;
}

/** Which records are not taken for plays, and why. */
export function eventFindings({ proposal, trial }: Tried): string[] {
  const findings = proposal.tellings.filter(({ others }) => others.size > 0).map(tellingFinding);
  if (trial.filtered === 0) return findings;
  return [
    ...findings,
    `The input's where leaves out ${count(trial.filtered, "record")} of the sample. ${proposal.notes.where}`,
  ];
}

/** A run that reads the field as it is written says where its first odd value is. */
async function misfitFinding({ proposal, retry }: Tried, { name, path, asWritten, isRead, odd, of }: Misfit) {
  const { rejects } = await retry({ fields: { ...proposal.fields, [name]: asWritten } });
  const reject = rejects.find(({ reason }) => reason.startsWith(`${name} is `));
  const example = reject ? `The first is in ${placed(reject)}` : `The first is ${quote(odd[0]!)}`;
  const outcome = isRead ? "Those are left empty, and the others are read" : `So it is not read as ${name}`;
  return `In ${digits(odd.length)} of ${count(of, "record")}, ${quote(path)} does not fit ${name}. ${example}. ${outcome}.`;
}

export async function misfitFindings(tried: Tried): Promise<string[]> {
  const findings: string[] = [];
  for (const misfit of tried.proposal.misfits) findings.push(await misfitFinding(tried, misfit));
  return findings;
}

const whereAdvice = ({ proposal }: Tried, where: string) =>
  `To leave them out, ${proposal.where ? "replace the input's where with" : "give the input"} this line before the first apply:\n    ${yamlLine("where", where)}`;

/** Conditions that may keep all but the short plays. A play without a length stays. */
function longEnough({ proposal: { fields, paths }, records }: Tried): string[] {
  const { sql, unit, from = paths.get("length") } = fields.length ?? {};
  const length = sql ?? (from !== undefined && records.some((record) => record.has(from)) && sqlOfPath(records, from));
  if (!length) return [];
  const asNumber = `coalesce(TRY_CAST(${length} AS DOUBLE) >= ${SHORT_SECONDS * (unit === "ms" ? 1000 : 1)}, true)`;
  const asText = `NOT regexp_matches(concat(${length}), '^(0+:)+[0-2][0-9]([.][0-9]+)?$|^[12]?[0-9]([.,][0-9]+)?$')`;
  return [asNumber, asText];
}

/** A line is offered only once it has been seen to leave out those plays, and no other. */
async function shortPlaysFinding(tried: Tried): Promise<string[]> {
  const { plays, isWhole } = tried.trial;
  const short = plays.filter(isShort).length;
  if (short === 0) return [];
  const finding = `Plays of under ${SHORT_SECONDS} seconds are counted too, and the sample has ${digits(short)}.`;
  for (const condition of longEnough(tried)) {
    const where = sqlAllOf([tried.proposal.where, condition])!;
    const { plays: left } = await tried.retry({ where });
    if (!left.some(isShort) && (!isWhole || left.length >= plays.length - short))
      return [`${finding} ${whereAdvice(tried, where)}`];
  }
  return [finding];
}

function skipsFinding(tried: Tried): string[] {
  const skips = findSkips(tried.records);
  if (!skips) return [];
  const condition = sqlIsNoneOf(sqlOfPath(tried.records, skips.path), [...skips.others.keys()]);
  const advice = whereAdvice(tried, sqlAllOf([tried.proposal.where, condition])!);
  return [`Plays that ${quote(skips.path)} marks as skipped are counted too. ${advice}`];
}

/** The plays that not everyone would count. */
export async function doubtfulPlayFindings(tried: Tried): Promise<string[]> {
  return [...(await shortPlaysFinding(tried)), ...skipsFinding(tried)];
}

function formatAdvice({ eitherFormat, fields }: Proposal): string {
  if (!eitherFormat) return "";
  const lineOf = (format: string) =>
    `    ts: ${stringify({ ...fields.ts, format, zone: "UTC" }, { collectionStyle: "flow", lineWidth: 0 }).trim()}`;
  const advice =
    "No date shows whether the day or the month comes first. Put the right one of these lines under fields:";
  return `\n${advice}\n${eitherFormat.map(lineOf).join("\n")}`;
}

export const wouldFailRun = ({ good, bad }: Trial) => isOver(DEFAULTS.maxRejects, bad, good + bad);

export function badRecordsFinding({ kind, proposal, trial }: Tried): string {
  const outcome = wouldFailRun(trial) ? "which would fail a run" : "and a run would set them aside";
  return `${digits(trial.bad)} of the sample's ${kind} records are bad, ${outcome}. The first is in ${placed(trial.rejects[0]!)}.${formatAdvice(proposal)}`;
}

/** For a sample that gives plays. */
export function lackingArtistWarning({ plays }: Trial): string[] {
  if (plays.some(({ artist }) => artist !== null)) return [];
  return ["No play of the sample has an artist. If a field holds it, name that under fields, as in artist: PATH."];
}

/** Why a sample of logs gives no play. */
export function causeOfNoPlays(tried: Tried): string {
  const { proposal, records, trial } = tried;
  const [reject] = trial.rejects;
  if (records.length === 0)
    return reject ? `${reject.file} cannot be read: ${reject.reason}.` : "Its files hold no records.";

  const lacking = Object.entries({ ts: "the time of a play", song: "the title of a song" }).filter(
    ([name]) => !proposal.paths.has(name) && !proposal.fields[name]?.from && !proposal.fields[name]?.sql,
  );
  if (lacking.length > 0) {
    const paths = [...new Set(records.flatMap((record) => [...record.keys()]))];
    const lines = lacking.map(([name]) => `${name}: PATH`).join(" and ");
    return `No field seems to hold ${lacking.map(([, what]) => what).join(" or ")}. The records have ${some(paths.map(quote), 20)}. If it is among those, put ${lines} under the input's fields.`;
  }

  if (trial.bad > 0) return badRecordsFinding(tried);
  if (trial.good === 0) return "The input's where leaves out every record.";
  return "None of its events is a play. List the pages that are under the input's playPages.";
}
