import { renameSync, rmSync } from "node:fs";
import { join } from "node:path";
import { expect } from "vitest";
import { apply, convert, erase, forget, repair, rollback, run } from "../../../client/index.ts";
import { asFlag } from "../../../lake/domain/run/spelling.ts";
import { FORMATS } from "../arbitraries.js";
import { written } from "../definitions.js";
import { sql } from "../duckdb.js";
import { rowsOf } from "../lakes.js";
import { changed, checksums, get, isTableFile, keysIn, newFolder, put } from "../places.js";
import { cli } from "../processes.js";
import { formatOfTable } from "../snapshots.js";
import { ENDINGS } from "./endings.js";
import { hasKeysBeyond, identityOfRow, withoutIds } from "./expectations.js";
import * as model from "./model.js";
import { NEEDS_REAL_IDS } from "./own-sql.js";
import { isBuiltInFile, Player } from "./player.js";
import * as raw from "./raw-files.js";
import { fileOf } from "./steps.js";
import { MASKS_OF_TABLE, subscriptionsFor, TABLE } from "./subscriptions.js";

// What each step of a series does, and which state of the model it leads to.

function flagsOf(options) {
  return Object.entries(options).flatMap(([name, value]) => {
    if (value === undefined) return [];
    if (name === "field") return value.flatMap((each) => ["--field", each]);
    return value === true ? [asFlag(name)] : [asFlag(name), String(value)];
  });
}

const runWith = (options) => ({ args: ["run", ...flagsOf(options)], call: (more) => run({ ...options, ...more }) });
const NO_LIMITS = { maxRemoved: "100%", maxRejects: "100%" };

/** Half the repairs find that the raw files have expired. */
const repairOf = ({ pick }) => ({ areInputsAway: pick % 4 < 2 });

/** One of a list, and mostly not its last, which is the present. */
const someEarlier = (all, pick) => (pick % 11 && all.length > 1 ? all[pick % (all.length - 1)] : all.at(-1));

// Reading the inputs

/** Whether the lake's definition names its inputs where they are, and the lake knows their files there. */
function canRun({ state, places }, definition = state.definition) {
  const isInPlace = ({ name, folder }) => places[name].folder === folder && state.inputs[name]?.folder === folder;
  return Boolean(definition.inputs?.every(isInPlace));
}

/** Says where the lake and the input are. Under --lake, the input is left out where the lake remembers it. */
function placesFor({ state, lake }, place, usesLakeFlag) {
  const known = state.inputs[place.name]?.folder;
  const needsTelling = known && known !== place.folder && !model.isEvidentMove(state, place);
  const isRemembered = usesLakeFlag && state.remembered.input === place.folder;
  return {
    [usesLakeFlag ? "lake" : "output"]: lake,
    input: isRemembered ? undefined : place.folder,
    movedFrom: needsTelling ? known : undefined,
  };
}

/** A run on flags. With an `archive`, that takes the place of the region's logs. */
async function load(player, { region, options, usesLakeFlag }, { mode, archive, instead }) {
  const { state } = player;
  const place = player.places[region];
  const field = [`userId=${raw.USER_PATHS[region]}`, ...(options.field ?? [])];
  const given = { ...options, field, mode, maxRejects: "100%" };
  const lasting = player.lastingWith({ userId: raw.USER_PATHS[region] });
  const inForce = () => model.optionsInForce(state, given, usesLakeFlag);
  const read = archive ? [model.songsOf(place), archive] : [place];
  const next = () => model.afterLoad(state, read, inForce(), usesLakeFlag, lasting);
  const logs = archive && join(archive.folder, "log_data");
  const all = () => ({ ...placesFor(player, place, usesLakeFlag), logs, ...given });

  // Where the model cannot tell whether a run removes rows, or it does, the operator lifts the guard for that run.
  const guardsRows = () => inForce().maxRemoved === "0";
  if (guardsRows() && [state, next()].some(({ doubtful }) => doubtful.length > 0)) given.maxRemoved = "100%";
  if (guardsRows() && hasKeysBeyond(player.tables, model.tablesOf(next()))) {
    await player.expectRefusal(`run ${flagsOf(all()).join(" ")}`, () => run(all()), /more than --max-removed 0/);
    given.maxRemoved = "100%";
  }
  await player.commit({ ...runWith(all()), next: next(), lasting, instead: await instead?.(next()) });
}

/** A run of the lake's definition. */
async function runDefined(player, { mode, archive, instead } = {}) {
  const { state, places, lake, lasting } = player;
  const next = model.afterRun(state, state.definition, { places, mode, archive }, lasting);
  const logs = archive && join(archive.folder, "log_data");
  const limits = state.definition.isMadeByLake ? NO_LIMITS : {};
  await player.commit({ ...runWith({ lake, mode, logs, ...limits }), next, instead: await instead?.(next) });
}

async function applyNew(player, step, instead) {
  const definition = player.nextDefinition(step);
  const file = await written(player.home, fileOf(definition, player.lake, player.format));
  const lasting = player.lastingWith(...definition.inputs.map(({ fields }) => fields));
  const next = model.afterRun(player.state, definition, { places: player.places }, lasting);
  const sqlNames = Object.values(definition.sql).flatMap(Object.keys);
  player.log.push(`the definition becomes ${JSON.stringify({ ...definition, sql: sqlNames })}`);
  const command = { args: ["apply", file], call: (more) => apply({ file, ...more }) };
  await player.commit({ ...command, next, lasting, instead: await instead?.(next) });
}

/** Reads a region as the lake does now. Where its definition cannot be run, that takes a new one. */
async function read(player, step, how = {}) {
  if (!player.state.definition) await load(player, step, how);
  else if (canRun(player)) await runDefined(player, how);
  else await applyNew(player, step, how.instead);
}

/** The same with the remembered options, and with no kill. */
async function catchUp(player, step) {
  const killPoints = player.killPoints.splice(0);
  await read(player, { ...step, options: {}, usesLakeFlag: true });
  player.killPoints = killPoints;
}

const isRecoverable = (key) => isBuiltInFile(key) || key.startsWith(`${TABLE}/`);

async function repairAfterKill(player, next, filesBefore) {
  const { lake, state, lasting } = player;
  // Only in Hive's layout do the tables show what has not been committed.
  const touched = player.format === "hive" ? changed(filesBefore, await checksums(lake, isRecoverable)) : [];
  if (touched.length === 0) return player.repair({ areInputsAway: true }, () => state);

  const rows = await sql(`SELECT start_time, session_id FROM '${lake}/events/*/*/*.parquet'`);
  for (const [field, how] of Object.entries(model.maskOf(next))) lasting.masks.add(`${field}: ${how}`);
  const shown = new Set(rows.map(identityOfRow));
  await player.repair({ areInputsAway: true }, () => model.afterRepairOfKilled(state, next, shown, lasting));
}

/**
 * What the operator does in place of giving a killed run or `apply` again. The result takes the state it would lead to.
 */
function afterKill(player, step) {
  const { state, lake, killPoints, states } = player;
  if (killPoints.length === 0 || states.size === 0 || step.afterKill === "again") return undefined;
  if (step.afterKill === "run") return () => () => catchUp(player, step);
  // The rows of a killed command may be hashed, and such SQL would fail on them.
  if (state.definition?.sql.tables[NEEDS_REAL_IDS]) return undefined;
  return async (next) => {
    const filesBefore = await checksums(lake, isRecoverable);
    return () => repairAfterKill(player, next, filesBefore);
  };
}

/** The file that `init --lake` writes. */
async function initFile({ lake }) {
  const cwd = newFolder();
  const { status, stderr } = await cli(["init", "--lake", lake], { cwd });
  expect(status, stderr).toBe(0);
  return join(cwd, "sparkify.yaml");
}

/** What `init --lake` writes is the definition that the lake has. */
async function applyInitFile(player) {
  const { state, places, lasting } = player;
  const definition = model.definitionOfState(state);
  if (!canRun(player, definition)) return;
  player.log.push("init --lake");
  const file = await initFile(player);
  async function call(more) {
    const summary = await apply({ file, ...NO_LIMITS, ...more });
    if (state.definition) expect(summary.differences, "what the file of init --lake changes").toEqual([]);
    return summary;
  }
  await player.commit({ args: ["apply", file], call, next: model.afterRun(state, definition, { places }, lasting) });
}

/**
 * A log arrives at the place that the definition says an input has moved from, under a name that the lake knew there.
 */
async function backfillStraggler(player, step) {
  const inputs = player.state.definition?.inputs ?? [];
  const folder = inputs.find(({ name }) => name === step.region)?.movedFrom;
  if (!folder || !canRun(player)) return;
  const files = raw.straggler(step.region, player.log.length);
  player.log.push(`a straggler arrives at ${folder}`);
  await runDefined(player, {
    archive: { name: `late${player.log.length}`, input: step.region, files, folder: await put(folder, files) },
  });
  rmSync(folder, { recursive: true });
  await runDefined(player);
}

// Damage

/** These files under `_lake/kept/` are worked out from others, so a repair loses nothing with them. */
const isDerived = (key) => /\/(days|files|catalog|latest)-/.test(key);

/** Does the harm, and gives the key of what it struck. */
async function strike({ lake, log }, { harm, pick }) {
  const isTarget = harm === "kept file" ? (key) => key.startsWith("_lake/kept/") : isTableFile;
  const targets = (await keysIn(lake)).filter(isTarget);
  const key = harm.startsWith("_") ? harm : targets[pick % targets.length];
  const isCut = pick % 2 === 0 && ["table file cut", "kept file", "_lake/manifest.json"].includes(harm);
  log.push(`${key} is ${isCut ? "cut" : "deleted"}`);
  await put(lake, { [key]: isCut ? (await get(lake, key)).subarray(0, 40) : null });
  return key;
}

/** The state with only those forgotten sources that the lake still knows of. */
async function withKnownForgotten(lake, state) {
  const urls = (await rowsOf(lake, "SELECT url FROM sources WHERE state = 'forgotten'")).flat();
  const names = urls.map((url) => model.sourceName(.../\/(app|web)[^/]*\/(\w+\/\w+\.json)$/.exec(url).slice(1)));
  const forgotten = Object.entries(state.forgotten).filter(([name]) => names.includes(name));
  return { ...state, forgotten: Object.fromEntries(forgotten) };
}

/** A repair that must work the matching options out from the tables says which it found. */
function withInferredMatching(state, summary, remembered = model.modelledOptions(summary.options)) {
  if (state.definition?.inputs) return state;
  const matchingOf = ({ match, matchedOnly }) => ({ match, matchedOnly });
  const matching = matchingOf(summary.appliedOptions ?? summary.options);
  const definition = state.definition && { ...state.definition, ...matching };
  return { ...state, definition, matching, remembered: { ...remembered, ...matchingOf(summary.options) } };
}

/** The lake's definition as its owner keeps it. */
function ownersFile(player) {
  const { state, home, lake, format } = player;
  return state.definition.isMadeByLake ? initFile(player) : written(home, fileOf(state.definition, lake, format));
}

const masksOfBuiltInTables = (state) =>
  Object.entries(model.maskOf(state)).filter(([field]) => !MASKS_OF_TABLE.includes(field));

const expectRepairToAsk = (player) =>
  player.expectRefusal("repair", () => repair({ lake: player.lake }), /--definition/);

/**
 * Rule 7: with neither `_lake/` nor the copy of the definition, a repair asks for it if the files
 * show masks or own tables.
 */
async function loseBothDefinitions(player, step) {
  const { state, lake } = player;
  const hasOwnTables = (await keysIn(lake)).some((key) => isTableFile(key) && !isBuiltInFile(key));
  const mustAsk = hasOwnTables || masksOfBuiltInTables(state).length > 0;
  // Files that were written under a mask, or after it was lifted, say so.
  const mayAsk = mustAsk || player.lasting.masks.size > 0;
  const owners = mayAsk ? await ownersFile(player) : undefined;
  player.log.push("_lake/ and _definition.json are deleted");
  await put(lake, { _lake: null, "_definition.json": null });
  if (mustAsk) await expectRepairToAsk(player);
  const needsFile =
    mustAsk || (mayAsk && (await player.isRefused("repair", () => repair({ lake, dryRun: true }), /--definition/)));
  const file = needsFile ? owners : undefined;

  const { columns } = state.definition;
  const hasColumns = Object.values(columns).some((ofKind) => Object.keys(ofKind).length > 0);
  const ofColumns = hasColumns ? { ...model.definitionOfState({ matching: state.matching }), columns } : undefined;
  const definition = needsFile ? state.definition : ofColumns;
  Object.assign(player.lasting, { paths: {}, departed: {} });
  player.lasting = player.lastingWith(...(definition?.inputs ?? []).map(({ fields }) => fields));
  // The backups are from before the lake forgot its definitions, so nothing says which of the two is newer.
  player.backups = [];
  await repairFromTables(player, { ...repairOf(step), file }, state, definition);
}

async function repairFromTables(player, how, shown, definition) {
  const { state } = player;
  await player.repair(how, (summary) => {
    player.states.clear();
    return withInferredMatching(model.afterLossOfState(shown, state, definition, player.lasting), summary);
  });
}

function someBackup({ backups }, pick, isWanted = () => true) {
  const backup = someEarlier(backups.filter(isWanted), pick);
  return { ...backup, name: `the lake as it was ${backups.length - 1 - backups.indexOf(backup)} commands ago` };
}

const ACTIONS = {
  async apply(player, step) {
    await player.edit(step);
    await applyNew(player, step, afterKill(player, step));
  },

  async append(player, step) {
    await player.edit(step);
    await read(player, step, { mode: "append", instead: afterKill(player, step) });
  },

  async overwrite(player, step) {
    await player.edit(step);
    await read(player, step, { mode: "overwrite", instead: afterKill(player, step) });
  },

  async move(player, step) {
    const place = player.places[step.region];
    const folder = join(player.home, `${step.region}-${player.log.length}`);
    player.log.push(`${step.region} moves to ${folder}`);
    renameSync(place.folder, folder);
    place.folder = folder;
    await ACTIONS.append(player, step);
    if (step.pick % 2) await backfillStraggler(player, step);
  },

  /** A definition reads an archive as its first input, so the archive has that one's layout. */
  async backfill(player, step) {
    const isInPlace = ({ state, places }) =>
      state.definition
        ? canRun(player)
        : [state.remembered.input, state.inputs[step.region]?.folder].every((at) => at === places[step.region].folder);
    if (!isInPlace(player)) await catchUp(player, step);

    const region = player.state.definition?.inputs[0].name ?? step.region;
    // A place that a run with flags has read is an input of its own, so a definition gets another.
    const name = `${raw.ARCHIVES[region]}${player.state.definition ? "2" : ""}`;
    const files = raw.archivedLogs(region, name, step.picks);
    player.log.push(`${name} becomes ${JSON.stringify(step.picks)}`);
    const archive = { name, files, folder: await put(join(player.home, name), files) };
    player.places[name] = archive;
    await read(player, { ...step, options: { once: true }, usesLakeFlag: true }, { archive });
  },

  async rollback(player, { pick }) {
    const { lake, states, undoTo, state, lasting } = player;
    const id = states.has(undoTo) && pick % 2 ? undefined : someEarlier([...states.keys()], pick);
    const next = model.afterRollback(states.get(id ?? undoTo), state, lasting);
    const args = ["rollback", "--lake", lake, ...(id ? [id] : [])];
    const call = (more) => rollback({ lake, id, ...more });
    player.log.push(`the target is ${[...states.keys()].reverse().indexOf(id ?? undoTo)} commands back`);

    const hasHashedIds = model.possibleRecordsOf(next).some((record) => record.masked.userId === "hash");
    if (hasHashedIds && next.definition?.sql.tables[NEEDS_REAL_IDS])
      return player.expectRefusal(args.join(" "), call, /mask/);
    await player.commit({ args, call, next });
    if (pick % 3 > 0 && (state.definition || next.definition)) await applyInitFile(player);
  },

  async forget(player, step) {
    await catchUp(player, step);
    const { lake, state } = player;
    const region = state.definition?.inputs[0].name ?? step.region;
    const { folder, files } = player.places[region];
    const isLoaded = (name) => state.sources[name] && !state.forgotten[name];
    const paths = Object.keys(files).filter(
      (path) => /\d/.test(path) && Array.isArray(files[path]) && isLoaded(model.sourceName(region, path)),
    );
    const path = paths[step.pick % paths.length];
    if (!path) return;
    await player.commit({
      args: ["forget", "--lake", lake, join(folder, path)],
      call: (more) => forget({ lake, sources: [join(folder, path)], ...more }),
      next: model.afterForget(state, model.sourceName(region, path)),
    });
  },

  /** Rule 7: where a row has lost its user's id, only a partial erasure goes through. */
  async erase(player, { pick }) {
    const { lake, state } = player;
    const user = `listener-${[0, 0, 0, 1, 2, 3, 4][pick % 7]}`;
    const hasDropped = player.lasting.masks.has("userId: drop");
    const cannotTell =
      model.recordsOf(state).some(model.isAnonymous) || player.subscriptions.some((row) => row.user_id === null);
    const call = (given) => (more) => erase({ lake, users: [user], ...given, ...more });
    const dryRun = call({ dryRun: true });
    const partial =
      cannotTell || (hasDropped && model.mayLackIds(state) && (await player.isRefused("erase", dryRun, /--partial/)));
    if (cannotTell) await player.expectRefusal(`erase ${user}`, call(), /--partial/);

    const without = (each) => model.withoutUsers(each, new Set([user]), { isSure: !partial });
    await player.commit({
      args: ["erase", "--lake", lake, "--user", user, ...(partial ? ["--partial"] : [])],
      call: call(partial && { partial }),
      next: without(state),
      lasting: { ...player.lasting, erased: new Set(player.lasting.erased).add(user) },
      async stateAfter() {
        if (hasDropped) await player.keepOnlyRestorableStates();
        for (const [id, past] of player.states) player.states.set(id, without(past));
        return without(state);
      },
    });
  },

  async convert(player, { pick }) {
    const { lake, state, tables } = player;
    const format = FORMATS[pick % 3];
    player.format = format;
    const args = ["convert", "--lake", lake, "--format", format];
    await player.commit({ args, call: (more) => convert({ lake, format, ...more }), next: state });
    expect([formatOfTable("users", await keysIn(lake)), player.tables]).toEqual([format, tables]);
  },

  async damage(player, step) {
    const { lake, state, tables } = player;
    const key = await strike(player, step);
    await player.repair(repairOf(step), () => {
      if (!key.startsWith("_lake/kept/") || isDerived(key)) return state;
      // Past states may have needed what was lost.
      player.states.clear();
      return key.includes("/sources-") ? withKnownForgotten(lake, model.untraced(state)) : model.untraced(state);
    });
    expect(player.tables, "the tables after a repair").toEqual(tables);
  },

  async loseState(player, step) {
    const { state, lake, tables } = player;
    if (step.losesCopy && state.definition) await loseBothDefinitions(player, step);
    else {
      player.log.push("_lake/ is deleted");
      await put(lake, { _lake: null });
      await repairFromTables(player, repairOf(step), state, state.definition);
    }
    expect(hasKeysBeyond(tables, player.tables), "whether the repair lowered a table's keys").toBe(false);
    if (!state.definition) expect(player.tables, "the tables after a repair").toEqual(tables);
  },

  /** The tables of an earlier day come back, and `_lake/` is gone. */
  async olderTables(player, step) {
    const { state, lake } = player;
    const isAlike = (backup) => backup.format === player.format && (state.definition || !backup.state.definition);
    const backup = someBackup(player, step.pick, isAlike);
    player.log.push(`_lake/ is deleted, and the tables are those of ${backup.name}`);
    await put(lake, Object.fromEntries(["_lake", ...Object.keys(player.tables)].map((folder) => [folder, null])));
    await put(lake, backup.tableFiles);
    await repairFromTables(player, repairOf(step), backup.state, state.definition);
  },

  async restore(player, step) {
    const { state, lake, tables, lasting } = player;
    const backup = someBackup(player, step.pick);
    const isUnknown = ([field]) => ![...backup.masks].some((mask) => mask.startsWith(field));
    const losesCopy = step.losesCopy && masksOfBuiltInTables(state).some(isUnknown);
    const file = losesCopy ? await ownersFile(player) : undefined;
    player.log.push(`_lake/ is that of ${backup.name}${losesCopy ? ", and _definition.json is deleted" : ""}`);
    await backup.putBack();
    if (losesCopy) {
      await put(lake, { "_definition.json": null });
      await expectRepairToAsk(player);
    } else if (hasKeysBeyond(tables, backup.tables) && (!state.definition || state.definition.inputs)) {
      const input = state.definition ? undefined : player.places.app.folder;
      await player.expectRefusal("run", () => run({ lake, input }), /sparkify repair/);
    }

    await player.repair({ ...repairOf(step), file }, async (summary) => {
      player.states = new Map(backup.states);
      if (lasting.masks.has("userId: drop")) await player.keepOnlyRestorableStates();
      const next = model.afterRestore(state, backup.state, lasting);
      return withInferredMatching(next, summary, backup.state.definition ? undefined : next.remembered);
    });
    expectRowsToSurvive(player, state, tables);
  },
};

/** Rule 1: no row of the tables goes or changes, unless a copy comes back that shows more of it. */
function expectRowsToSurvive(player, state, before) {
  const identitiesIn = (tables) => [...tables.events, ...tables.songplays, ...tables.songs].map(identityOfRow);
  expect(identitiesIn(player.tables), "rows after a restore").toEqual(expect.arrayContaining(identitiesIn(before)));
  if (model.possibleRecordsOf(state).some((record) => model.hasLiftedMask(state, record))) return;
  expect(hasKeysBeyond(before, player.tables), "whether the repair lowered a table's keys").toBe(false);
  expect(withoutIds(player.tables.events)).toEqual(expect.arrayContaining(withoutIds(before.events)));
}

/** Plays one series, and counts its kills by format. `killsAt(index)` says how often that step's command is killed. */
export async function playSeries({ stepsOnFlags, steps, ending }, killsAt, format) {
  const player = new Player(format);
  const [first] = steps;
  for (const name of raw.REGIONS) {
    const files = raw.fixedFiles(name);
    if (ending === "everythingExpires") files[raw.BAD_FILE] = raw.badRecords(name, first.pick);
    player.places[name] = { name, files, folder: await put(join(player.home, name), files) };
  }

  // One record is never edited, so no overwrite and no retention empties the table.
  const files = {
    "fixed.json": subscriptionsFor([19], 0).map((record) => ({
      ...record,
      subscription_id: "Contract-9",
      user_id: "listener-9",
      email: "Mail-9",
    })),
  };
  player.places[TABLE] = { name: TABLE, files, folder: await put(join(player.home, TABLE), files) };

  function actionAt(index, { what }) {
    const wanted = index === 0 || (index === stepsOnFlags && what === "append") ? "apply" : what;
    return wanted === "apply" && index < stepsOnFlags ? "append" : wanted;
  }
  const opening = { ...first, usesLakeFlag: false, options: { ...first.options, format, once: undefined } };
  try {
    for (const [index, step] of [opening, ...steps.slice(1)].entries()) {
      player.killPoints = step.killAt.slice(0, killsAt(index));
      await ACTIONS[actionAt(index, step)](player, step);
    }
    player.killPoints = [];
    await catchUp(player, first);
    await ENDINGS[ending](player, first);
  } catch (error) {
    const log = player.log.join("\n").replaceAll(`${player.home}/`, "");
    error.message += `\nThe series, which started in ${format}, was:\n${log}`;
    throw error;
  }
  return { lake: player.lake, kills: player.kills };
}
