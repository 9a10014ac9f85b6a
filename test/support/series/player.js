import { renameSync } from "node:fs";
import { join } from "node:path";
import { isDeepStrictEqual } from "node:util";
import { expect } from "vitest";
import { convert, history, repair } from "../../../client/index.ts";
import { killedOnServer } from "../kills.js";
import { backUp } from "../lakes.js";
import { KEYS } from "../model.js";
import { checksums, contents, newFolder, put } from "../places.js";
import { expectOneOf, expectSafeBetween, readLake } from "../reader.js";
import { allTables, differenceOf, expectChangedCounts, expectDiff, expectDiffOfRun } from "./differences.js";
import { expectCounts, expectState, traceFinder } from "./expectations.js";
import * as model from "./model.js";
import { expectOwnSql, NEEDS_REAL_IDS } from "./own-sql.js";
import { recordsFor, TRACE_OF_GEAR, traceOfDay, TRACES_OF_FIELD, tracesOfUser } from "./raw-files.js";
import { definitionOf } from "./steps.js";
import { expectSubscriptions, subscriptionsFor, TABLE } from "./subscriptions.js";

// Gives commands to a real lake, kills them, and holds the lake against the model after each.

/** About how often each command renames or deletes a file in a lake of this size. */
const CHANGES = { apply: 170, run: 110, rollback: 70, erase: 180, forget: 70, repair: 95, convert: 90 };

/** After their commit these may have files to delete, which giving them again does. */
const ARE_GIVEN_AGAIN = ["apply", "erase", "repair", "convert"];

export const isBuiltInFile = (key) => key.split("/")[0] in KEYS;

const foldersOf = (places) => Object.fromEntries(Object.entries(places).map(([name, { folder }]) => [name, folder]));
const hashesIds = (state) => model.maskOf(state).userId === "hash";

export class Player {
  home = newFolder();
  lake = join(this.home, "lake");
  /** By name: each region's folder, and the files that are there now. */
  places = {};
  state = model.emptyState();
  /**
   * What no rollback undoes: the erased users, each field's paths, each mask, such as `userId: drop`, and those that
   * left with their columns.
   */
  lasting = { erased: new Set(), paths: {}, masks: new Set(), departed: {} };
  /** The tables as they were last read. */
  tables = model.tablesOf(this.state);
  subscriptions = [];
  /** The same with the own tables. */
  allTables = {};
  /**
   * The states that a rollback can reach, by the id of their run, and the id of the one that it reaches without an id.
   */
  states = new Map();
  undoTo = undefined;
  /** A copy of `_lake/` and of the tables from after each command, with what the model held then. */
  backups = [];
  /** How far each attempt at the next command gets before it is killed, in hundredths. */
  killPoints = [];
  kills = { hive: 0, iceberg: 0, delta: 0 };
  /** The commands so far, for the message of a failure. */
  log = [];
  filesWith = traceFinder(this.lake);

  constructor(format) {
    this.format = format;
  }

  async write(place, path, content) {
    await put(place.folder, { [path]: content });
    if (content === null) delete place.files[path];
    else place.files[path] = content;
  }

  async edit({ edits, tableEdits }) {
    for (const [region, path, picks] of edits) {
      this.log.push(`${region}/${path} becomes ${JSON.stringify(picks)}`);
      await this.write(this.places[region], path, Array.isArray(picks) ? recordsFor(region, path, picks) : picks);
    }
    for (const [path, picks] of tableEdits) {
      this.log.push(`${TABLE}/${path} becomes ${JSON.stringify(picks)}`);
      await this.write(this.places[TABLE], path, picks && subscriptionsFor(picks, this.log.length));
    }
  }

  /** The definition that a step's choices give, with those of the one before that it leaves unchanged. */
  nextDefinition({ choices, unchanged }) {
    const kept = this.choices ? unchanged.map((name) => [name, this.choices[name]]) : [];
    this.choices = { ...choices, ...Object.fromEntries(kept) };
    const definition = definitionOf(this.choices, foldersOf(this.places), foldersOf(this.state.inputs));
    if (definition.mask.userId === "hash" || this.lasting.masks.has("userId: hash"))
      delete definition.sql.tables[NEEDS_REAL_IDS];
    return definition;
  }

  /** `lasting` as it is once the lake has read with these fields. */
  lastingWith(...allFields) {
    const lasting = structuredClone(this.lasting);
    for (const [name, path] of allFields.flatMap(Object.entries))
      if (typeof path === "string") lasting.paths[name] = [...new Set(lasting.paths[name]).add(path)];
    return lasting;
  }

  async newestRun() {
    const runs = await history({ lake: this.lake }).catch(() => []);
    return runs[0];
  }

  async keepOnlyRestorableStates() {
    const restorable = (await history({ lake: this.lake })).filter((run) => run.restorable).map(({ id }) => id);
    this.states = new Map([...this.states].filter(([id]) => restorable.includes(id)));
  }

  tracesOfMask(mask) {
    const hasReadGear = mask.device && this.lasting.paths.device?.includes("gear");
    return [...Object.keys(mask).flatMap((field) => TRACES_OF_FIELD[field]), ...(hasReadGear ? [TRACE_OF_GEAR] : [])];
  }

  /** The masked values, those of erased users, and where no history is kept, those of expired days. */
  forbiddenTraces(command) {
    const { definition } = this.state;
    const left = new Set(
      [this.state, ...this.states.values()]
        .flatMap((state) => [...model.possibleRecordsOf(state), ...model.possibleSubscriptionsOf(state)])
        .map(({ user }) => user),
    );
    const hasLetGo = definition?.keepHistory === "0" && ["run", "apply"].includes(command);
    return [
      ...this.tracesOfMask(model.maskOf(this.state)),
      ...[...this.lasting.erased].filter((user) => !left.has(user)).flatMap(tracesOfUser),
      ...Array.from({ length: (hasLetGo && definition.firstDay) || 0 }, (_, day) => traceOfDay(day)),
    ];
  }

  /** Hive's layout promises readers nothing while the columns change, or the mask of a key. */
  isSafeToRead(next) {
    if (!next || this.states.size === 0) return false;
    const shapeOf = (state) => [model.columnsOf(state), model.maskOf(state).userId];
    return this.format !== "hive" || isDeepStrictEqual(shapeOf(this.state), shapeOf(next));
  }

  /**
   * Kills a command at each of the kill points, until it has committed. Gives its summary if it has, and the tables
   * that a reader saw after each kill. `next` is the state that it leads to, unless it is a repair.
   */
  async kill(args, next) {
    const [command] = args;
    const points = this.killPoints.splice(0).sort((a, b) => a - b);
    const earlier = points.length > 0 && (await this.newestRun());
    const maskBefore = this.states.size > 0 ? model.maskOf(this.state) : model.maskOf(next);
    const throughout = Object.entries(next ? maskBefore : {}).filter(([field]) => field in model.maskOf(next));
    const seen = [];
    for (const point of points) {
      const at = 1 + Math.round((point * CHANGES[command]) / 100);
      const hasDied = await killedOnServer(at, args, this.lake);
      this.log.push(hasDied ? `  killed after ${at} changes` : `  ended before ${at} changes`);
      this.kills[this.format] += Number(hasDied);
      if (command !== "convert" && this.isSafeToRead(next)) seen.push(await readLake(this.lake));
      const traces = this.tracesOfMask(Object.fromEntries(throughout));
      expect(await this.filesWith(traces), "masked values after a kill").toEqual([]);
      const newest = await this.newestRun();
      if (newest && newest.id !== earlier?.id && newest.command === command) return { seen, committed: newest };
    }
    return { seen, isUnfinished: points.length > 0 };
  }

  /**
   * Gives a command until it has committed, and holds the lake against the `next` state. A repair has `stateAfter` in
   * its place, which may look at the summary. `instead` is what follows if the kills leave the command unfinished.
   */
  async commit({ args, call, next, stateAfter = () => next, lasting = this.lasting, instead }) {
    const [command] = args;
    this.log.push(args.join(" "));
    const { seen, committed, isUnfinished } = await this.kill(args, next);
    if (isUnfinished && instead) return instead();

    // Every other command has a dry run first. A repair has none, since the rows before it are not the model's.
    const hasPreview = !committed && command !== "repair" && (isUnfinished || this.log.length % 2 === 0);
    const preview = hasPreview ? (await call({ dryRun: true, diff: true })).diff : undefined;

    let last = committed;
    if (!committed || ARE_GIVEN_AGAIN.includes(command)) last = await call();
    // Snapshots and deletions follow the commit, so after a kill between the two it takes another command to show them.
    else if (this.format !== "hive" || next.definition) last = await convert({ lake: this.lake, format: this.format });

    const summary = committed ?? last;
    const [before, stateBefore] = [this.tables, this.state];
    this.lasting = lasting;
    await this.settle(summary, await stateAfter(summary), last);
    await this.holdDifferences(summary, stateBefore, preview);
    for (const tables of seen) (this.format === "hive" ? expectSafeBetween : expectOneOf)(tables, before, this.tables);
  }

  /** Takes `state` as the model's, and holds the lake against it. `last` is the summary of the newest command. */
  async settle(summary, state, last = summary) {
    const { command } = summary;
    const [before, when] = [this.tables, `after ${command}`];
    const isRekeyed = hashesIds(this.state) !== hashesIds(state);
    const inForce = Object.entries({ ...this.lasting.departed, ...model.maskOf(this.state) });
    this.lasting.departed = Object.fromEntries(inForce.filter(([field]) => !model.hasField(state, field)));
    this.state = state;
    this.tables = await readLake(this.lake);
    this.noteInHistory(summary, last, !isDeepStrictEqual(before, this.tables));

    expectState(this.tables, state, when);
    expect(Boolean(summary.isDefined), `whether the lake has a definition ${when}`).toBe(Boolean(state.definition));
    if (!state.definition)
      expect(model.modelledOptions(summary.options), "the remembered options").toEqual(state.remembered);
    if (command !== "repair") expectCounts(summary, before, this.tables, isRekeyed);
    await this.holdSubscriptions(summary, when);
    await expectOwnSql(this.lake, last, this.tables, model.definitionOfState(state).sql);
    expect(await this.filesWith(this.forbiddenTraces(last.command)), `masked, erased or expired ${when}`).toEqual([]);

    const { tables, format } = this;
    const [putBack, tableFiles] = [await backUp(this.lake), await contents(this.lake, isBuiltInFile)];
    const [states, masks] = [new Map(this.states), new Set(this.lasting.masks)];
    this.backups.push({ putBack, tableFiles, format, state, tables, states, masks });
  }

  /**
   * The counts of `changed`, the dry run's diff and the real one must all be the difference between
   * the rows before and after.
   */
  async holdDifferences(summary, stateBefore, preview) {
    const { lake, state, allTables: before } = this;
    this.allTables = await allTables(lake, this.tables, summary);
    if (summary.command === "repair") return;

    const [maskBefore, mask] = [stateBefore, state].map(model.maskOf);
    const keyedBy = Object.entries({ userId: "users", subscriptionId: TABLE });
    const rekeyed = keyedBy.flatMap(([field, table]) => (maskBefore[field] === mask[field] ? [] : table));
    const expected = differenceOf(before, this.allTables, rekeyed);
    expectChangedCounts(summary, expected);
    if (preview) expectDiff(preview, expected, `the diff of the dry run of ${summary.command}`);

    const mayEndSnapshots =
      summary.command === "erase" ||
      this.lasting.erased.size > 0 ||
      Object.keys(mask).length > 0 ||
      [stateBefore, state].some(({ definition }) => definition?.keepHistory === "0");
    if (this.format !== "hive") await expectDiffOfRun(lake, summary, expected, { preview, mayEndSnapshots });
  }

  /** A repair leaves every row as it is, and any other command counts the keys that come and go. */
  async holdSubscriptions({ command, tables }, when) {
    const [before, { subscriptions, definition }] = [this.subscriptions, this.state];
    this.subscriptions = await expectSubscriptions(this.lake, subscriptions, definition?.subscriptions, when);
    const beyond = (rows, others, column) =>
      rows.filter((row) => !others.some((other) => other[column] === row[column]));
    if (command === "repair") expect(beyond(before, this.subscriptions, "note"), `rows lost ${when}`).toEqual([]);
    else if (definition?.subscriptions) {
      const { added, removed } = tables[TABLE];
      expect(added - removed, `the count of ${TABLE} ${when}`).toBe(this.subscriptions.length - before.length);
    }
  }

  noteInHistory({ id, command }, last, hasChangedRows) {
    const mask = model.maskOf(this.state);
    for (const [field, how] of Object.entries(mask)) this.lasting.masks.add(`${field}: ${how}`);
    const canBeUndone = hasChangedRows && !["erase", "repair"].includes(command);
    if (command !== "convert") this.undoTo = canBeUndone ? [...this.states.keys()].at(-1) : undefined;

    const keepsOnlyLast = this.state.definition?.keepHistory === "0";
    if (keepsOnlyLast) this.states.clear();
    for (const [each, past] of this.states)
      this.states.set(each, model.masked(model.withoutUsers(past, this.lasting.erased), mask, this.lasting.paths));
    this.states.set(keepsOnlyLast ? last.id : id, this.state);
  }

  /** Says whether the command was refused, which must be for this reason and must change no table. */
  async isRefused(description, call, reason) {
    const before = await checksums(this.lake);
    const error = await call().then(
      () => undefined,
      (thrown) => thrown,
    );
    if (!error) return false;
    this.log.push(`${description}, which is refused`);
    expect(error.message).toMatch(reason);
    expect(await checksums(this.lake), "the tables after a refusal").toEqual(before);
    return true;
  }

  async expectRefusal(description, call, reason) {
    expect(await this.isRefused(description, call, reason), `whether ${description} is refused`).toBe(true);
  }

  /** With `areInputsAway`, it finds that the raw files have expired. `file` is a definition to repair under. */
  async repair({ areInputsAway, file }, stateAfter) {
    const { lake } = this;
    const away = areInputsAway ? Object.values(this.places) : [];
    for (const { folder } of away) renameSync(folder, `${folder}-away`);
    if (areInputsAway) this.log.push("the inputs are away");
    const args = ["repair", "--lake", lake, ...(file ? ["--definition", file] : [])];
    await this.commit({ args, call: () => repair({ lake, ...(file && { file }) }), stateAfter });
    for (const { folder } of away) renameSync(`${folder}-away`, folder);
  }
}
