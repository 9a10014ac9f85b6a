import { isDeepStrictEqual } from "node:util";
import { expect } from "vitest";
import { expectedLake, KEYS } from "../model.js";
import { ERROR_PAGE } from "./steps.js";

// What a lake must hold after each command, by the five rules of docs/guarantees.md. It shares no code with the product.

const DEFAULT_OPTIONS = { match: "exact", matchedOnly: false, field: [], keepFields: [], maxRejects: "1%" };
const MODELLED_OPTIONS = [...Object.keys(DEFAULT_OPTIONS), "input", "maxRemoved", "hourlyFrom", "songsPerFile"];

const withoutUndefined = (object) =>
  Object.fromEntries(Object.entries(object).filter(([, value]) => value !== undefined));
export const modelledOptions = (options) =>
  withoutUndefined(Object.fromEntries(MODELLED_OPTIONS.map((name) => [name, options[name]])));

/** A source's name in the model. It starts with the path, since that says whether it holds songs or logs. */
export const sourceName = (region, path) => `${path} in ${region}`;

export const emptyState = () => ({
  /** By name: the file's `content`, the `records` that it was read to, and whether the lake can trace its rows to it. */
  sources: {},
  /** By name, the content that a source had when it was forgotten. */
  forgotten: {},
  /** By region, the folder under which the lake knows its files, and the files that it last saw there. */
  inputs: {},
  remembered: DEFAULT_OPTIONS,
  matching: { match: "exact", matchedOnly: false },
  /** Files of records that the lake may or may not hold. While it is undefined, the model knows every value. */
  doubtful: undefined,
});

/** Rule 5: under --lake, the given options lie on top of the remembered ones, and --field changes only its fields. */
export function optionsInForce({ remembered }, given, usesLakeFlag) {
  if (!usesLakeFlag) return { ...DEFAULT_OPTIONS, ...withoutUndefined(given) };
  const others = remembered.field.filter((each) => !given.field?.includes(each));
  return { ...remembered, ...withoutUndefined(given), field: [...others, ...(given.field ?? [])] };
}

/** Rule 5: nothing of --once is remembered, nor --max-removed 100%, nor a looser limit under --lake. */
function optionsRemembered({ remembered }, options, usesLakeFlag) {
  if (options.once) return remembered;
  return modelledOptions({
    ...options,
    maxRemoved: options.maxRemoved === "100%" ? remembered.maxRemoved : options.maxRemoved,
    maxRejects: usesLakeFlag ? remembered.maxRejects : options.maxRejects,
  });
}

function asRead(record, { field, keepFields }) {
  const mapped = field.map((option) => option.split("=")).map(([name, path]) => [name, record[path] ?? record[name]]);
  return { ...record, ...Object.fromEntries(mapped), device: keepFields.length > 0 ? record.device : undefined };
}

/** Rows that a repair could not trace to their file outlast a change of that file, but need not. */
function dropSource(state, name) {
  const source = state.sources[name];
  delete state.sources[name];
  if (source && !source.isTraced) addDoubtful(state, { [name]: source.records });
}

function addDoubtful(state, files) {
  state.doubtful ??= {};
  for (const [name, records] of Object.entries(files))
    state.doubtful[name] = [...(state.doubtful[name] ?? []), ...records];
}

const recordsByName = ({ sources }) =>
  Object.fromEntries(Object.entries(sources).map(([name, { records }]) => [name, records]));

/** Rule 2: only the files of this run's input are read its way. Rule 4: the other region's rows are not touched. */
export function afterLoad(before, { region, folder, files }, options, usesLakeFlag) {
  const state = structuredClone(before);
  if (options.mode === "overwrite") Object.assign(state, { sources: {}, doubtful: undefined });
  for (const [path, content] of Object.entries(files)) {
    const name = sourceName(region, path);
    if (isDeepStrictEqual(state.forgotten[name], content)) continue;
    delete state.forgotten[name];
    if (content === ERROR_PAGE) continue;
    if (!isDeepStrictEqual(state.sources[name]?.content, content)) dropSource(state, name);
    state.sources[name] = { content, records: content.map((record) => asRead(record, options)), isTraced: true };
  }
  state.inputs[region] = { folder, files: { ...state.inputs[region]?.files, ...files } };
  state.remembered = optionsRemembered(before, { ...options, input: folder }, usesLakeFlag);
  state.matching = { match: options.match, matchedOnly: options.matchedOnly };
  return state;
}

/** Rule 4: a move needs no --moved-from if most of the logs that the lake has read are unchanged at the new place. */
export function isEvidentMove({ inputs, sources }, { region, files }) {
  const logs = Object.entries(inputs[region].files).filter(([path]) => path.startsWith("log_data/"));
  const copies = logs.filter(([path, content]) => {
    const source = sources[sourceName(region, path)];
    return (
      source?.isTraced && source.records.length > 0 && content !== ERROR_PAGE && isDeepStrictEqual(files[path], content)
    );
  });
  return 2 * copies.length > logs.length;
}

export function afterForget(before, name) {
  const state = structuredClone(before);
  state.forgotten[name] = state.sources[name].content;
  dropSource(state, name);
  return state;
}

/** After a repair from the tables, which do not say what file a row came from. */
export function untraced(before) {
  const state = structuredClone(before);
  for (const source of Object.values(state.sources)) source.isTraced = false;
  return state;
}

/** Rule 1: every row of the tables must survive, and the rows of the older `_lake/` may come back. */
export function afterRestore(before, older) {
  const { inputs, forgotten, remembered } = structuredClone(older);
  const state = { ...untraced(before), inputs, forgotten, remembered };
  addDoubtful(state, recordsByName(older));
  addDoubtful(state, older.doubtful ?? {});
  return state;
}

/** Rule 3: no state holds an erased user. */
function tablesFrom(files, matching, erased) {
  const left = Object.entries(files).map(([name, records]) => [
    name,
    records.filter(({ userId }) => !erased.has(userId)),
  ]);
  return expectedLake(Object.fromEntries(left), { ...matching, keepFields: "device" });
}

/** The rows that must be there. */
export const tablesOf = (state, erased) => tablesFrom(recordsByName(state), state.matching, erased);

/** The id of a play or an event counts those of its millisecond, so it is no identity where rows may come back. */
function identitiesIn(tables, table) {
  const columns = ["songplays", "events"].includes(table)
    ? ["start_time", "user_id", "session_id", "song", "page"]
    : [KEYS[table]];
  return tables[table].map((row) => columns.map((name) => row[name]).join());
}

/** Holds the tables that were read from a lake against a state. */
export function expectState(tables, state, erased, when) {
  const needed = tablesOf(state, erased);
  if (!state.doubtful) return expect(tables, when).toEqual(needed);

  const everything = structuredClone(state);
  addDoubtful(everything, recordsByName(state));
  const allowed = tablesFrom(everything.doubtful, {}, erased);
  for (const table of Object.keys(KEYS)) {
    const found = identitiesIn(tables, table);
    expect(found, `rows of ${table} that must survive ${when}`).toEqual(
      expect.arrayContaining(identitiesIn(needed, table)),
    );
    expect(identitiesIn(allowed, table), `rows that ${table} may hold ${when}`).toEqual(expect.arrayContaining(found));
  }
}
