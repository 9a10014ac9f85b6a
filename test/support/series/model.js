import { isDeepStrictEqual } from "node:util";
import { hashed } from "../definitions.js";
import { expectedLake } from "../model.js";
import { DAY, NOV_1 } from "../records.js";
import { ERROR_PAGE, isBad, isLoud, tierOrLevel } from "./raw-files.js";
import * as table from "./subscriptions.js";

// What a lake must hold after each command, by the rules of docs/guarantees.md and by docs/definition.md. It shares no
// code with the product. No exported function changes the state that it is given.
//
// A record has its built-in fields as the lake stores them, its `own` columns, its `extra`, the real id of its `user`,
// and under `masked` how each of its fields was masked.

const DEFAULT_OPTIONS = { match: "exact", matchedOnly: false, field: [], keepFields: [], maxRejects: "1%" };
const MODELLED_OPTIONS = [...Object.keys(DEFAULT_OPTIONS), "input", "maxRemoved", "hourlyFrom", "songsPerFile"];
const NO_COLUMNS = { logs: {}, songs: {} };
const KEY_FIELDS = ["userId", "song"];

const withoutUndefined = (object) =>
  Object.fromEntries(Object.entries(object).filter(([, value]) => value !== undefined));
const only = (object, isWanted) => Object.fromEntries(Object.entries(object).filter(([name]) => isWanted(name)));

export const modelledOptions = (options) =>
  withoutUndefined({ ...only(options, (name) => MODELLED_OPTIONS.includes(name)), field: options.field?.toSorted() });

/** Sources sort by these names as they rank: by place and file, then by version, and recovered rows last. */
export const sourceName = (place, path) => `${path.replace("/", `/${place}/`)} now`;
const fileOf = (name) => name.split(" ")[0];
const isLog = (name) => name.startsWith("log_data/");
const recoveredName = (record) => (record.song_id ? "song_data/~" : "log_data/~");

/** What stays the same in every copy of a record, masked or not. */
export const identityOf = (record) => record.song_id ?? `${record.ts} ${record.sessionId}`;

export const emptyState = () => ({
  /**
   * By name: the `input` that read it, the file's `content`, the `records` that it was read to, and whether the lake
   * can trace its rows to it.
   */
  sources: {},
  versions: 0,
  /** By name, the content that a source had when it was forgotten. */
  forgotten: {},
  /** By name: the folder under which the lake knows an input, the files that it has seen there, and its last fields. */
  inputs: {},
  /** Undefined on flags. Without `inputs`, the model cannot tell what a run would read. */
  definition: undefined,
  remembered: DEFAULT_OPTIONS,
  matching: { match: "exact", matchedOnly: false },
  /** On flags, the input and kept fields that a definition made from this state would have, where that is certain. */
  lastReading: undefined,
  /**
   * Whether the last run's retention still holds, so that no repair brings an expired day back. A rollback ends that.
   */
  hasLetExpire: false,
  /** Copies of records that the lake may or may not hold. The model knows every value of all other records. */
  doubtful: [],
  subscriptions: table.emptyTable(),
});

export const recordsOf = ({ sources }) => Object.values(sources).flatMap(({ records }) => records);
export const possibleRecordsOf = (state) => [...recordsOf(state), ...state.doubtful];
export const possibleSubscriptionsOf = (state) => table.possibleSubscriptionsOf(state.subscriptions);
export const isAnonymous = (record) => record.masked.userId === "drop";
export const maskOf = (state) => state.definition?.mask ?? {};
export const columnsOf = (state) => state.definition?.columns ?? NO_COLUMNS;
export const hasLiftedMask = (state, record) =>
  Object.entries(record.masked).some(([field, how]) => maskOf(state)[field] !== how);

/** Whether a lake that has once dropped the users' ids may have a source without them. Else it must erase in full. */
export const mayLackIds = (state) =>
  state.doubtful.length > 0 ||
  state.definition?.subscriptions !== undefined ||
  Object.values(state.sources).some(({ isTraced, lacksIds }) => lacksIds || !isTraced);

function changed(before, change) {
  const state = structuredClone(before);
  change(state);
  return state;
}

function doubt(state, records) {
  state.doubtful.push(...structuredClone(records));
}

/** The lake may still hold these records, but need not. */
function release(state, isReleased, sources = Object.values(state.sources)) {
  for (const source of sources) {
    doubt(state, source.records.filter(isReleased));
    source.records = source.records.filter((record) => !isReleased(record));
  }
}

function remove(state, isRemoved) {
  for (const source of Object.values(state.sources))
    source.records = source.records.filter((record) => !isRemoved(record));
  state.doubtful = state.doubtful.filter((record) => !isRemoved(record));
  table.removeSubscriptions(state.subscriptions, isRemoved);
}

function releaseEverywhere(state, isReleased) {
  release(state, isReleased);
  table.releaseSubscriptions(state.subscriptions, isReleased);
}

/** Rows that a repair could not trace to their file outlast a change of that file, but need not. */
function dropSource(state, name) {
  const source = state.sources[name];
  if (source && (!source.isTraced || source.mayOutlast)) doubt(state, source.records);
  delete state.sources[name];
}

// Options

/** Rule 5: under --lake, the given options lie on top of the remembered ones, and --field changes only its fields. */
export function optionsInForce({ remembered }, given, usesLakeFlag) {
  if (!usesLakeFlag) return { ...DEFAULT_OPTIONS, ...withoutUndefined(given) };
  const named = given.field.map((each) => each.split("=")[0]);
  const others = remembered.field.filter((each) => !named.includes(each.split("=")[0]));
  return { ...remembered, ...withoutUndefined(given), field: [...others, ...given.field] };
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

/** Rule 4: a move needs no --moved-from if most of the logs that the lake has read are unchanged at the new place. */
export function isEvidentMove({ inputs, sources }, { name, files }) {
  const logs = Object.entries(inputs[name].files).filter(([path]) => isLog(path));
  const copies = logs.filter(([path, content]) => {
    const source = sources[sourceName(name, path)];
    return (
      source?.isTraced && source.records.length > 0 && content !== ERROR_PAGE && isDeepStrictEqual(files[path], content)
    );
  });
  return 2 * copies.length > logs.length;
}

// Reading

/**
 * A field is its constant, the one expression that a series has, or what is at its path, or else
 * what is under its own name.
 */
function valueOf(values, name, fields) {
  const field = fields[name] ?? name;
  if (field.sql) return tierOrLevel(values);
  return typeof field === "string" ? (values[field] ?? values[name]) : field.value;
}

function asRead(raw, kind, { fields, columns, keepFields }) {
  const declared = Object.keys(columns[kind]);
  const own = Object.fromEntries(declared.map((name) => [name, valueOf(raw, name, fields)]));
  if (own.volume !== undefined) own.volume = BigInt(own.volume);
  if (kind === "songs") return { ...raw, own, extra: {}, masked: {} };

  const [userId, level, location] = ["userId", "level", "location"].map((name) => valueOf(raw, name, fields));
  const taken = [...declared, ...Object.values(fields)];
  const extra = withoutUndefined(only(raw, (key) => keepFields.includes(key) && !taken.includes(key)));
  return { ...raw, userId, level, location, user: userId, own, extra, masked: {} };
}

/** Rule 2: only these files are read this way. Rule 6: from now on they belong to `input`. */
function readFiles(state, { name: place, files }, input, reading) {
  for (const [path, content] of Object.entries(files)) {
    const name = sourceName(place, path);
    if (isDeepStrictEqual(state.forgotten[name], content)) continue;
    delete state.forgotten[name];
    const earlier = state.sources[name];
    // An unreadable file keeps its rows.
    // Where changed files are kept, those may count as an earlier version from now on.
    if (content === ERROR_PAGE && earlier && input.keepsChanged) earlier.mayOutlast = true;
    if (content === ERROR_PAGE) continue;

    if (earlier && !isDeepStrictEqual(earlier.content, content)) {
      const hasOnlyGrown = isDeepStrictEqual(content.slice(0, earlier.content.length), earlier.content);
      if (input.keepsChanged && !hasOnlyGrown) state.sources[`${fileOf(name)} ${1000 + state.versions++}`] = earlier;
      else dropSource(state, name);
    } else if (earlier && input.skipsLoud && !earlier.isTraced) {
      // The rows that a repair has recovered outlast a filter too, but need not.
      doubt(state, earlier.records.filter(isLoud));
    }
    const kind = isLog(name) ? "logs" : "songs";
    const isKept = (raw) => !isBad(raw) && !(input.skipsLoud && isLoud(raw));
    const records = content.filter(isKept).map((raw) => asRead(raw, kind, { ...input, ...reading }));
    state.sources[name] = { input: input.name, content, records, isTraced: true };
    replaceRecovered(state, records);
  }
}

/** Recovered rows give way to the same rows of a source. */
function replaceRecovered(state, records) {
  const read = new Set(records.map(identityOf));
  const isRead = (record) => read.has(identityOf(record));
  for (const source of Object.values(state.sources)) {
    if (!source.input) source.records = source.records.filter((record) => !isRead(record));
    else if (!source.isTraced) release(state, isRead, [source]);
  }
}

function noteInput(state, { name, folder, files }, fields) {
  state.inputs[name] = { folder, files: { ...state.inputs[name]?.files, ...files }, fields };
}

function startOver(state) {
  Object.assign(state, { sources: {}, doubtful: [], subscriptions: table.emptyTable() });
}

// Columns, masks and the retention

/** The value that a record without one gets for a column, if it was read with these fields. */
const fillOf = (record, name, fields) => valueOf(record.extra, name, fields) ?? null;

/**
 * Rule 6: a column is filled by the fields of the source's own input, and for a recovered row only where all inputs
 * agree. A lake that has lost its state may not know of the inputs that had left, so there the value is in doubt.
 */
function fitColumns(state) {
  const ofAll = Object.values(state.inputs).map(({ fields }) => fields);
  const ofPresent = state.definition?.inputs?.map(({ fields }) => fields) ?? [];
  const agreed = (record, name, all) =>
    new Set(all.map((fields) => JSON.stringify(fields[name] ?? name))).size === 1 ? fillOf(record, name, all[0]) : null;

  for (const [sourceKey, { input, records, isTraced }] of Object.entries(state.sources)) {
    const declared = Object.keys(columnsOf(state)[isLog(sourceKey) ? "logs" : "songs"]);
    for (const record of records) {
      record.own = only(record.own, (name) => declared.includes(name));
      if (!declared.includes("device")) delete record.masked.device;
      for (const name of declared.filter((each) => (record.own[each] ?? null) === null)) {
        const ofRecovered = [agreed(record, name, ofAll), agreed(record, name, ofPresent)];
        record.own[name] = input ? fillOf(record, name, state.inputs[input].fields) : ofRecovered[0];
        if (!isTraced && ofRecovered.some((value) => value !== record.own[name])) doubt(state, [record]);
        if (record.own[name] !== null) delete record.masked[name];
      }
    }
  }
}

/** Rule 7: no value is hashed twice. Rule 8: the field leaves `extra` at each of the `paths` that it has ever had. */
function maskRecord(record, mask, paths) {
  for (const [name, how] of Object.entries(only(mask, (field) => !table.MASKS_OF_TABLE.includes(field)))) {
    for (const path of [name, ...(paths[name] ?? [])]) delete record.extra[path];
    const holder = name === "device" ? record.own : record;
    if (how === "hash" && ((holder[name] ?? null) === null || record.masked[name] === how)) continue;
    holder[name] = how === "drop" ? null : hashed(holder[name]);
    record.masked[name] = how;
  }
}

/**
 * Rule 7: a copy whose key is still masked takes the key of a copy that shows more.
 * It may take its other masked values from any such copy, so those are in doubt.
 * A user who was dropped is only borrowed, for as long as that copy is there.
 */
function unmaskCopies(state) {
  const hiding = (record, field) => [undefined, "hash", "drop"].indexOf(record.masked[field]);
  const events = recordsOf(state).filter((record) => !record.song_id);
  for (const record of events.filter((each) => each.hasBorrowedUser)) {
    // A repair may have taken the borrowed id for the copy's own.
    if (!events.some((each) => identityOf(each) === identityOf(record) && !each.hasBorrowedUser))
      doubt(state, [record]);
    Object.assign(record, { userId: null, masked: { ...record.masked, userId: "drop" }, hasBorrowedUser: false });
  }
  for (const record of events) {
    for (const other of events.filter((each) => identityOf(each) === identityOf(record))) {
      for (const field of KEY_FIELDS.filter((each) => hiding(other, each) < hiding(record, each))) {
        if (record.masked[field] === "drop") record.hasBorrowedUser = true;
        record[field] = other[field];
        record.masked = withoutUndefined({ ...record.masked, [field]: other.masked[field] });
        if (hasLiftedMask(state, record)) doubt(state, [record]);
      }
    }
  }
}

/** A mask reaches every state, so this is for the past ones too. */
export const masked = (before, mask, paths) =>
  changed(before, (state) => {
    for (const record of possibleRecordsOf(state)) maskRecord(record, mask, paths);
    table.maskSubscriptions(state.subscriptions, mask);
    for (const [name, source] of Object.entries(state.sources))
      if (isLog(name) && mask.userId === "drop") source.lacksIds = true;
  });

const isExpired = ({ definition }, record) => record.ts < NOV_1 + (definition?.firstDay ?? 0) * DAY;

/**
 * Rule 3: no state holds an erased user. A row without a user's id may stay, unless the erasure was sure of everything.
 */
export const withoutUsers = (before, users, { isSure = false } = {}) =>
  changed(before, (state) => {
    remove(state, (record) => users.has(record.user) && (isSure || !isAnonymous(record)));
    releaseEverywhere(state, (record) => users.has(record.user));
  });

/** What every command ends with. `lasting` has what no rollback undoes: the erased users, and each field's paths. */
function conformed(before, { erased, paths }) {
  const state = masked(changed(withoutUsers(before, erased), fitColumns), maskOf(before), paths);
  unmaskCopies(state);
  const declared = state.definition?.subscriptions;
  if (declared) table.fitSubscriptions(state.subscriptions, declared);
  else state.subscriptions = table.emptyTable();
  return state;
}

// Commands

/** After a run on flags. Each of the `places` is an input, and the first is the one that the lake may remember. */
export function afterLoad(before, places, options, usesLakeFlag, lasting) {
  const state = structuredClone(before);
  const fields = Object.fromEntries(options.field.map((option) => option.split("=")));
  const { keepFields, match, matchedOnly } = options;
  if (options.mode === "overwrite") startOver(state);
  for (const place of places) {
    readFiles(state, place, { name: place.name, fields }, { columns: NO_COLUMNS, keepFields });
    noteInput(state, place, fields);
  }
  const [{ name, folder }] = places;
  state.remembered = optionsRemembered(before, { ...options, input: folder }, usesLakeFlag);
  state.matching = { match, matchedOnly };
  state.lastReading = options.once ? undefined : { inputs: [{ name, folder, fields }], keepFields };
  return conformed(state, lasting);
}

function define(state, definition) {
  state.definition = structuredClone(definition);
  state.matching = { match: definition.match, matchedOnly: definition.matchedOnly };
  for (const { name, fields } of definition.inputs ?? []) state.inputs[name] = { ...state.inputs[name], fields };
}

export const songsOf = (place) => ({ ...place, files: only(place.files, (path) => !isLog(path)) });

/**
 * After `apply`, or a run of a definition.
 * A backfill lists its `archive` in place of the inputs' logs, and reads it as its `input` or else the first.
 */
export function afterRun(before, definition, { places, mode, archive }, lasting) {
  const state = structuredClone(before);
  define(state, definition);
  if (mode === "overwrite") startOver(state);
  for (const input of definition.inputs) {
    const place = archive ? songsOf(places[input.name]) : places[input.name];
    readFiles(state, place, input, definition);
    noteInput(state, place, input.fields);
  }
  if (archive)
    readFiles(
      state,
      archive,
      definition.inputs.find(({ name }) => name === archive.input) ?? definition.inputs[0],
      definition,
    );
  if (definition.subscriptions)
    table.readSubscriptions(state.subscriptions, places[table.TABLE].files, definition.subscriptions);
  remove(state, (record) => isExpired(state, record));
  state.hasLetExpire = true;
  return changed(conformed(state, lasting), ({ subscriptions }) => table.replaceRecoveredSubscriptions(subscriptions));
}

/** The definition that a state has, or that its flags amount to. */
export const definitionOfState = ({ definition, matching, lastReading }) =>
  definition ?? {
    ...matching,
    ...lastReading,
    columns: NO_COLUMNS,
    mask: {},
    sql: { tables: {}, checks: {} },
    isMadeByLake: true,
  };

/** Whether a state has the column that a mask is for. */
export function hasField(state, field) {
  if (table.MASKS_OF_TABLE.includes(field)) return state.definition?.subscriptions !== undefined;
  return field !== "device" || "device" in columnsOf(state).logs;
}

/**
 * A rollback restores the state's definition, and lifts no mask, not even one that has `departed` with its column.
 * A state on flags that gets a mask gets a definition.
 */
export function afterRollback(target, present, { paths, departed }) {
  const mask = { ...maskOf(target), ...only(departed, (field) => hasField(target, field)), ...maskOf(present) };
  for (const [field, how] of Object.entries(maskOf(target))) if (how === "drop") mask[field] = how;
  if (!target.definition && Object.keys(mask).length === 0) return target;
  const definition = { ...definitionOfState(target), mask, keepHistory: present.definition?.keepHistory };
  const lacksTable = table.MASKS_OF_TABLE.some((field) => mask[field]) && !definition.subscriptions;
  if (lacksTable || (mask.device && !definition.columns.logs.device)) definition.isMadeByLake = true;
  return changed(masked({ ...target, definition, hasLetExpire: false }, mask, paths), unmaskCopies);
}

/** A file goes with its earlier versions. */
export const afterForget = (before, name) =>
  changed(before, (state) => {
    state.forgotten[name] = state.sources[name].content;
    for (const each of Object.keys(state.sources)) if (fileOf(each) === fileOf(name)) dropSource(state, each);
    unmaskCopies(state);
  });

// Repairs

const inRank = ({ sources }) =>
  Object.keys(sources)
    .sort()
    .flatMap((name) => sources[name].records);
const winnersOf = (state) => [...new Map(inRank(state).map((record) => [identityOf(record), record])).values()];

function addRecovered(state, records) {
  for (const record of structuredClone(records))
    (state.sources[recoveredName(record)] ??= { records: [], isTraced: false }).records.push(record);
}

/** The tables have one name for a user, which is that of their latest play. */
function withNamesOfUsers(state, records) {
  const { users } = tablesOf(state);
  return records.map((record) => {
    const user = users.find(({ user_id }) => user_id === record.userId);
    if (!user || user.first_name === record.firstName) return record;
    const marks = withoutUndefined({ ...record.masked, firstName: user.first_name ? undefined : "drop" });
    return { ...record, firstName: user.first_name, masked: marks };
  });
}

/**
 * After a repair of some extracts from the tables, which do not say what file a row came from. Of an event that is in
 * several sources, here or in the `others`, it is not known which source keeps it.
 */
export const untraced = (before, ...others) =>
  changed(before, (state) => {
    const names = new Map();
    for (const [name, { records }] of [state, ...others].flatMap(({ sources }) => Object.entries(sources)))
      for (const identity of records.map(identityOf)) names.set(identity, new Set(names.get(identity)).add(name));
    const inDoubt = new Set(others.flatMap(({ doubtful }) => doubtful.map(identityOf)));
    for (const identity of state.doubtful.map(identityOf)) inDoubt.add(identity);

    const records = recordsOf(state);
    const renamed = withNamesOfUsers(state, records).filter((record, i) => record !== records[i]);
    doubt(state, renamed);
    release(state, (record) => names.get(identityOf(record)).size > 1 || inDoubt.has(identityOf(record)));
    for (const source of Object.values(state.sources)) source.isTraced = false;
    table.untraceSubscriptions(state.subscriptions, ...others.map(({ subscriptions }) => subscriptions));
  });

/** Without `_lake/`, the lake has what the tables of `shown` have, under the definition that it still knows. */
export function afterLossOfState(shown, present, definition, lasting) {
  const state = { ...emptyState(), inputs: structuredClone(present.inputs), matching: shown.matching };
  state.subscriptions = table.recoveredFrom(present.subscriptions);
  doubt(state, shown.doubtful);
  addRecovered(state, withNamesOfUsers(shown, winnersOf(shown)));
  if (definition) define(state, definition);
  (present.hasLetExpire ? remove : releaseEverywhere)(state, (record) => isExpired(state, record));
  return conformed(state, lasting);
}

/** Rule 1: every row of the tables must survive, and the rows of the `older` state may come back. */
export function afterRestore(before, older, lasting) {
  const state = untraced(before, older);
  const { inputs, forgotten, remembered } = structuredClone(older);
  for (const [name, { fields }] of Object.entries(before.inputs)) inputs[name] = { ...inputs[name], fields };
  doubt(state, possibleRecordsOf(older));
  return conformed({ ...state, inputs, forgotten, remembered, lastReading: undefined }, lasting);
}

/** Rule 1: a repair keeps the events that a killed command had `written`, which would have led to the state `next`. */
export function afterRepairOfKilled(before, next, written, lasting) {
  const state = structuredClone(before);
  const known = new Set(possibleRecordsOf(before).map(identityOf));
  const isNew = (record) => written.has(identityOf(record)) && !known.has(identityOf(record));
  addRecovered(state, winnersOf(next).filter(isNew));
  doubt(state, possibleRecordsOf(next));
  table.untraceSubscriptions(state.subscriptions, next.subscriptions);
  releaseEverywhere(state, (record) => isExpired(state, record));
  return conformed(state, lasting);
}

// Tables

export function tablesFrom(records, state) {
  const isSong = (record) => Boolean(record.song_id);
  // `expectedLake` keeps one field in `extra`, so that one carries them all.
  const events = records
    .filter((record) => !isSong(record))
    .map((record) => ({ ...record, device: Object.entries(record.extra).sort() }));
  const options = { ...state.matching, columns: columnsOf(state), keepFields: "device" };
  const tables = expectedLake({ "song_data/": records.filter(isSong), "log_data/": events }, options);
  for (const row of tables.events) {
    const members = JSON.parse(row.extra).device;
    row.extra = members.length > 0 ? JSON.stringify(Object.fromEntries(members)) : null;
  }
  return tables;
}

/** The rows that must be there. */
export const tablesOf = (state) => tablesFrom(inRank(state), state);

/** The rows whose every value is known. */
export function sureTablesOf(state) {
  const inDoubt = new Set(state.doubtful.map(identityOf));
  const sure = inRank(state).filter((record) => !inDoubt.has(identityOf(record)));
  return tablesFrom(sure, state);
}
