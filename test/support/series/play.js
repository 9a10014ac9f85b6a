import { renameSync } from "node:fs";
import { join } from "node:path";
import { isDeepStrictEqual } from "node:util";
import { expect } from "vitest";
import { convert, erase, forget, history, repair, rollback, run } from "../../../client/index.ts";
import { asFlag } from "../../../lake/domain/run/spelling.ts";
import { FORMATS } from "../arbitraries.js";
import { killedAfter } from "../kills.js";
import { backUp, rowsOf } from "../lakes.js";
import { KEYS } from "../model.js";
import { get, isTableFile, keysIn, newFolder, put } from "../places.js";
import { expectOneOf, expectSafeBetween, readLake } from "../reader.js";
import { formatOfTable } from "../snapshots.js";
import { filesWith } from "../traces.js";
import * as model from "./lake-model.js";
import { fixedFiles, recordsFor, REGIONS } from "./steps.js";

// Plays a series of steps on a real lake, and holds the lake against the model after each command.

function flagsOf(options) {
  return Object.entries(options).flatMap(([name, value]) => {
    if (value === undefined) return [];
    return value === true ? [asFlag(name)] : [asFlag(name), String(value)];
  });
}

/** The rows of one table that have a key which it lacks in `other`. */
function rowsBeyond(tables, other, table) {
  const keys = new Set(other[table].map((row) => row[KEYS[table]]));
  return tables[table].filter((row) => !keys.has(row[KEYS[table]]));
}

const hasKeysBeyond = (tables, other) => Object.keys(KEYS).some((table) => rowsBeyond(tables, other, table).length > 0);
const eventsWithoutIds = ({ events }) => events.map((row) => ({ ...row, event_id: null, songplay_id: null }));

/** These files under `_lake/kept/` are worked out from others, so a repair loses nothing with them. */
const isDerived = (key) => /\/(days|files|catalog|latest)-/.test(key);

class Series {
  home = newFolder();
  lake = newFolder();
  /** By region: its folder, and the files that are there now. */
  inputs = {};
  state = model.emptyState();
  /** The tables as they were last read. */
  tables = model.tablesOf(this.state, new Set());
  erased = new Set();
  /** The states that a rollback can reach, by the id of their run, and the one that it reaches without an id. */
  states = new Map();
  undoTo = undefined;
  /** A copy of `_lake/` from after each command, with what the model held then. */
  backups = [];
  /** After how many file changes the next command is killed, once for each. */
  killPoints = [];
  kills = 0;
  /** The commands so far, for the message of a failure. */
  log = [];

  constructor(format) {
    this.format = format;
  }

  async newestRun() {
    const runs = await history({ lake: this.lake }).catch(() => []);
    return runs[0];
  }

  /** Kills a command at each of the kill points, until it has committed. Gives the tables after each kill. */
  async kill(args) {
    const earlier = await this.newestRun();
    const seen = [];
    for (const at of this.killPoints.splice(0)) {
      this.log.push(`  killed after ${at} changes`);
      this.kills += Number(await killedAfter(at, args));
      if (args[0] !== "repair") seen.push(await readLake(this.lake));
      const newest = await this.newestRun();
      if (newest && newest.id !== earlier?.id && newest.command === args[0]) return { seen, committed: newest };
    }
    return { seen };
  }

  /** Runs a command until it has committed. `stateAfter` gives the model's next state, and may look at the summary. */
  async commit(args, call, stateAfter) {
    const [command] = args;
    const before = this.tables;
    this.log.push(args.join(" "));
    const { seen, committed } = await this.kill(args);
    // An erasure that died after its commit has yet to delete the old files, which running it again does.
    const mayErase = command === "erase" || (command === "repair" && this.erased.size > 0);
    const finished = !committed || mayErase ? await call() : undefined;
    // Snapshots follow the commit, so after a kill between the two it takes another command to show them.
    if (!finished && this.format !== "hive") await convert({ lake: this.lake, format: this.format });
    const summary = committed ?? finished;

    this.state = await stateAfter(summary);
    this.tables = await readLake(this.lake);
    model.expectState(this.tables, this.state, this.erased, `after ${command}`);
    expect(model.modelledOptions(summary.options), "the remembered options").toEqual(this.state.remembered);
    for (const tables of seen) (this.format === "hive" ? expectSafeBetween : expectOneOf)(tables, before, this.tables);
    for (const table of command === "repair" ? [] : Object.keys(KEYS)) {
      expect(summary.tables[table], `the count of ${table}`).toMatchObject({
        added: rowsBeyond(this.tables, before, table).length,
        removed: rowsBeyond(before, this.tables, table).length,
      });
    }

    const canBeUndone = !["erase", "repair"].includes(command) && !isDeepStrictEqual(before, this.tables);
    this.undoTo = canBeUndone ? [...this.states.values()].at(-1) : undefined;
    this.states.set(summary.id, this.state);
    const { state, tables, states } = this;
    this.backups.push({ putBack: await backUp(this.lake), state, tables, states: new Map(states) });
  }

  async expectRefusal(options, reason) {
    this.log.push(`run ${flagsOf(options).join(" ")}, which is refused`);
    await expect(run(options)).rejects.toThrow(reason);
    expect(await readLake(this.lake)).toEqual(this.tables);
  }

  async edit({ region, edits }) {
    const { folder, files } = this.inputs[region];
    for (const [path, picks] of edits) {
      const content = Array.isArray(picks) ? recordsFor(region, path, picks) : picks;
      this.log.push(`${region}/${path} becomes ${JSON.stringify(picks)}`);
      await put(folder, { [path]: content });
      if (content === null) delete files[path];
      else files[path] = content;
    }
  }

  /** Says where the lake and the input are. Under --lake, the input is left out where the lake remembers it. */
  placesFor(input, usesLakeFlag) {
    const known = this.state.inputs[input.region];
    const needsTelling = known && known.folder !== input.folder && !model.isEvidentMove(this.state, input);
    const isRemembered = usesLakeFlag && this.state.remembered.input === input.folder;
    return {
      [usesLakeFlag ? "lake" : "output"]: this.lake,
      input: isRemembered ? undefined : input.folder,
      movedFrom: needsTelling ? known.folder : undefined,
    };
  }

  async load({ region, options, usesLakeFlag }, mode) {
    const input = this.inputs[region];
    const given = { ...options, mode, maxRejects: "100%" };
    const guardsRows = () => model.optionsInForce(this.state, given, usesLakeFlag).maxRemoved === "0";
    const next = () =>
      model.afterLoad(this.state, input, model.optionsInForce(this.state, given, usesLakeFlag), usesLakeFlag);
    const all = () => ({ ...this.placesFor(input, usesLakeFlag), ...given });

    // Where the model cannot tell whether a run removes rows, or it does, the operator lifts the guard for that run.
    if (guardsRows() && (this.state.doubtful || next().doubtful)) given.maxRemoved = "100%";
    if (guardsRows() && hasKeysBeyond(this.tables, model.tablesOf(next(), this.erased))) {
      await this.expectRefusal(all(), /more than --max-removed 0/);
      given.maxRemoved = "100%";
    }
    await this.commit(["run", ...flagsOf(all())], () => run(all()), next);
  }

  /** An append of what a region holds now, with the remembered options and no kill. */
  async catchUp(region) {
    const killPoints = this.killPoints.splice(0);
    await this.load({ region, options: {}, usesLakeFlag: true }, "append");
    this.killPoints = killPoints;
  }

  /** Half the repairs find that the raw files have expired. */
  async repair(pick, stateAfter) {
    const away = pick % 4 < 2 ? Object.values(this.inputs) : [];
    for (const { folder } of away) renameSync(folder, `${folder}-away`);
    if (away.length > 0) this.log.push("the inputs are away");
    await this.commit(["repair", "--lake", this.lake], () => repair({ lake: this.lake }), stateAfter);
    for (const { folder } of away) renameSync(`${folder}-away`, folder);
  }

  /** Does the harm, and gives the key of what it struck. */
  async strike(harm, pick) {
    const isTarget = harm === "kept file" ? (key) => key.startsWith("_lake/kept/") : isTableFile;
    const targets = (await keysIn(this.lake)).filter(isTarget);
    const named = { _lake: "_lake", manifest: "_lake/manifest.json", "_erased.json": "_erased.json" };
    const key = named[harm] ?? targets[pick % targets.length];
    const isCut = pick % 2 === 0 && ["table file cut", "kept file", "manifest"].includes(harm);
    this.log.push(`${key} is ${isCut ? "cut" : "deleted"}`);
    await put(this.lake, { [key]: isCut ? (await get(this.lake, key)).subarray(0, 40) : null });
    return key;
  }

  /** The state with only those forgotten sources that the lake still knows of. */
  async withKnownForgotten(state) {
    const urls = (await rowsOf(this.lake, "SELECT url FROM sources WHERE state = 'forgotten'")).flat();
    const names = urls.map((url) => {
      const [, region, path] = /\/(east|west)[^/]*\/(\w+\/\w+\.json)$/.exec(url);
      return model.sourceName(region, path);
    });
    const forgotten = Object.entries(state.forgotten).filter(([name]) => names.includes(name));
    return { ...state, forgotten: Object.fromEntries(forgotten) };
  }

  async expectNoTraceOfErased() {
    for (const user of this.erased) expect(await filesWith(this.lake, user)).toEqual([]);
  }
}

/** A repair that must work the matching options out from the tables says which it found. */
function withInferredMatching(state, { options: { match, matchedOnly } }) {
  return { ...state, matching: { match, matchedOnly }, remembered: { ...state.remembered, match, matchedOnly } };
}

const ACTIONS = {
  async append(series, step) {
    await series.edit(step);
    await series.load(step, "append");
  },

  async overwrite(series, step) {
    await series.edit(step);
    await series.load(step, "overwrite");
  },

  async move(series, step) {
    const input = series.inputs[step.region];
    const folder = join(series.home, `${step.region}-${series.log.length}`);
    renameSync(input.folder, folder);
    input.folder = folder;
    await ACTIONS.append(series, step);
  },

  async damage(series, { harm, pick }) {
    const before = series.tables;
    const key = await series.strike(harm, pick);
    await series.repair(pick, async (summary) => {
      if (!key.startsWith("_lake") || harm === "manifest" || isDerived(key)) return series.state;
      // Past states may have needed what was lost.
      series.states = new Map();
      const state = model.untraced(series.state);
      if (harm === "kept file") return key.includes("/sources-") ? series.withKnownForgotten(state) : state;
      const remembered = model.modelledOptions(summary.options);
      return withInferredMatching({ ...state, forgotten: {}, remembered }, summary);
    });
    expect(series.tables).toEqual(before);
  },

  async restore(series, { pick }) {
    const before = series.tables;
    const index = pick % series.backups.length;
    const backup = series.backups[index];
    series.log.push(`_lake/ is restored to what command ${index + 1} left`);
    await backup.putBack();
    if (hasKeysBeyond(before, backup.tables))
      await series.expectRefusal({ lake: series.lake, input: series.inputs.east.folder }, /sparkify repair/);

    await series.repair(pick, (summary) => {
      series.states = new Map(backup.states);
      const state = model.afterRestore(series.state, backup.state);
      const { match, matchedOnly } = summary.appliedOptions ?? summary.options;
      return { ...withInferredMatching(state, summary), matching: { match, matchedOnly } };
    });
    expect(hasKeysBeyond(before, series.tables), "whether the repair lowered a table's keys").toBe(false);
    expect(eventsWithoutIds(series.tables)).toEqual(expect.arrayContaining(eventsWithoutIds(before)));
    await series.expectNoTraceOfErased();
  },

  async rollback(series, { pick }) {
    const { lake, states, undoTo } = series;
    const id = undoTo && pick % 2 ? undefined : [...states.keys()][pick % states.size];
    const target = id ? states.get(id) : undoTo;
    await series.commit(
      ["rollback", "--lake", lake, ...(id ? [id] : [])],
      () => rollback({ lake, id }),
      () => target,
    );
  },

  async forget(series, { region, pick }) {
    await series.catchUp(region);
    const { lake, state } = series;
    const { folder, files } = series.inputs[region];
    const isLoaded = (name) => state.sources[name] && !state.forgotten[name];
    const paths = Object.keys(files).filter(
      (path) => !(path in fixedFiles(region)) && Array.isArray(files[path]) && isLoaded(model.sourceName(region, path)),
    );
    const path = paths[pick % paths.length];
    if (!path) return;
    await series.commit(
      ["forget", "--lake", lake, join(folder, path)],
      () => forget({ lake, sources: [join(folder, path)] }),
      () => model.afterForget(state, model.sourceName(region, path)),
    );
  },

  async convert(series, { pick }) {
    const { lake } = series;
    const format = FORMATS[pick % 3];
    series.format = format;
    series.log.push(`convert to ${format}, killed after ${series.killPoints} changes`);
    for (const at of series.killPoints.splice(0))
      series.kills += Number(await killedAfter(at, ["convert", "--lake", lake, "--format", format]));
    await convert({ lake, format });
    expect([formatOfTable("users", await keysIn(lake)), await readLake(lake)]).toEqual([format, series.tables]);
  },

  async erase(series, { pick }) {
    const { lake } = series;
    const user = `listener-${pick % 5}`;
    series.erased.add(user);
    await series.commit(
      ["erase", "--lake", lake, "--user", user],
      () => erase({ lake, users: [user] }),
      () => series.state,
    );
  },
};

/** Plays one series. `killsAt(index)` says how often that step's command is killed. */
export async function playSeries([first, ...steps], killsAt, format) {
  const series = new Series(format);
  for (const region of REGIONS) {
    const files = fixedFiles(region);
    series.inputs[region] = { region, files, folder: await put(join(series.home, region), files) };
  }
  try {
    await ACTIONS.append(series, { ...first, usesLakeFlag: false, options: { ...first.options, format } });
    for (const [index, step] of steps.entries()) {
      series.killPoints = step.killAt.slice(0, killsAt(index));
      await ACTIONS[step.what](series, step);
    }
    await series.catchUp("east");
    await series.expectNoTraceOfErased();
  } catch (error) {
    error.message += `\nThe series was:\n${series.log.join("\n")}`;
    throw error;
  }
  return { lake: series.lake, kills: series.kills };
}
