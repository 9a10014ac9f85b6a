import { isDeepStrictEqual } from "node:util";
import { hashed } from "../definitions.js";
import { expectedLake } from "../model.js";
import { DAY, NOV_1 } from "../records.js";

// What a lake with a definition must hold, by docs/definition.md. It shares no code with the product.
//
// A state has its `choices`, from which the definition is made, and its `sources` by name. A name starts with the folder
// of its kind. The names of earlier versions sort first, so they lose to other copies, and those of recovered rows last.

const isLog = (name) => name.startsWith("log_data/");
const kindOf = (name) => (isLog(name) ? "logs" : "songs");
const folderOf = (name) => name.split("/")[0];
const keyOf = (record) => record.song_id ?? [record.ts, record.user, record.sessionId, record.song, record.page].join();

export const emptyState = () => ({ choices: undefined, sources: {}, versions: 0 });

/** A record as the lake reads it now. The model's `device` is the one in `extra`. */
function asRead(record, name, region, { columns, keepsDevice, readsTier }) {
  const { device, volume, genre, tier, ...builtIn } = record;
  const values = { device, volume: volume === undefined ? undefined : BigInt(volume), genre };
  const own = Object.fromEntries(Object.keys(columns[kindOf(name)]).map((column) => [column, values[column]]));
  const level = readsTier && region === "west" ? tier : record.level;
  return {
    ...builtIn,
    level,
    own,
    user: record.userId,
    hashedFields: [],
    device: keepsDevice && !columns.logs.device ? device : undefined,
  };
}

/** A record keeps only the declared columns, and one that it lacks comes from `extra`. */
function fitColumns(record, declared) {
  record.own = Object.fromEntries(Object.keys(declared).map((name) => [name, record.own[name] ?? record[name]]));
  if (!declared.device) record.hashedFields = record.hashedFields.filter((name) => name !== "device");
}

/** No value is hashed twice, and a masked field leaves `extra`. */
function maskRecord(record, mask) {
  for (const [name, how] of Object.entries(mask)) {
    const holder = name === "device" ? record.own : record;
    if (name === "device") record.device = undefined;
    if ((holder[name] ?? null) === null) continue;
    if (how === "drop") holder[name] = null;
    else if (!record.hashedFields.includes(name)) {
      holder[name] = hashed(holder[name]);
      record.hashedFields.push(name);
    }
  }
}

export function masked(before, mask) {
  const state = structuredClone(before);
  for (const [name, { records }] of Object.entries(state.sources))
    if (isLog(name)) for (const record of records) maskRecord(record, mask);
  return state;
}

function readFile(state, region, path, content) {
  const name = `${path} in ${region}`;
  const earlier = state.sources[name];
  const hasOnlyGrown = earlier && isDeepStrictEqual(content.slice(0, earlier.content.length), earlier.content);
  if (earlier && !hasOnlyGrown && state.choices.keepsChanged && region === "west")
    state.sources[`${folderOf(path)}/!${String(++state.versions).padStart(3, "0")}`] = earlier;

  const records = content.map((record) => asRead(record, name, region, state.choices));
  state.sources[name] = { content, records };
  const recovered = state.sources[`${folderOf(path)}/~`];
  if (recovered) recovered.records = recovered.records.filter((record) => !records.map(keyOf).includes(keyOf(record)));
}

/** After `apply` or a run. `inputs` has each region's files as they are now. */
export function afterRun(before, choices, inputs) {
  const state = { ...structuredClone(before), choices };
  for (const region of choices.regions)
    for (const [path, content] of Object.entries(inputs[region].files)) readFile(state, region, path, content);

  for (const [name, source] of Object.entries(state.sources)) {
    if (isLog(name) && choices.firstDay)
      source.records = source.records.filter(({ ts }) => ts >= NOV_1 + choices.firstDay * DAY);
    for (const record of source.records) fitColumns(record, choices.columns[kindOf(name)]);
  }
  return masked(state, choices.mask);
}

/** A rollback restores the state's definition, and lifts no mask. */
export function afterRollback(target, present) {
  const mask = { ...target.choices.mask, ...present.choices.mask };
  return masked({ ...target, choices: { ...target.choices, mask } }, mask);
}

export function tablesOf({ sources, choices }, erased) {
  const files = Object.entries(sources).map(([name, { records }]) => [
    name,
    records.filter(({ user }) => !erased.has(user)),
  ]);
  return expectedLake(Object.fromEntries(files), {
    match: choices.match,
    columns: choices.columns,
    keepFields: "device",
  });
}

/** After `_lake/` is lost, the lake has only what the tables showed: one copy of each record, with the names in `users`. */
export function afterLossOfState(before, erased) {
  const state = structuredClone(before);
  const { users } = tablesOf(state, erased);
  const sources = {};
  for (const folder of ["log_data", "song_data"]) {
    const names = Object.keys(state.sources)
      .filter((name) => folderOf(name) === folder)
      .sort();
    const winners = new Map(
      names.flatMap((name) => state.sources[name].records).map((record) => [keyOf(record), record]),
    );
    sources[`${folder}/~`] = { records: [...winners.values()] };
  }
  for (const record of sources["log_data/~"].records) {
    record.firstName = users.find(({ user_id }) => user_id === record.userId)?.first_name ?? null;
    record.hashedFields = record.hashedFields.filter((name) => name in state.choices.mask);
  }
  return { ...state, sources };
}
