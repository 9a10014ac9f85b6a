import { renameSync } from "node:fs";
import { join } from "node:path";
import { expect } from "vitest";
import { apply, erase, repair, rollback, run } from "../../../client/index.ts";
import { FORMATS } from "../arbitraries.js";
import { hashed, written } from "../definitions.js";
import { killedOnServer } from "../kills.js";
import { rowsOf } from "../lakes.js";
import { contents, isTableFile, keysIn, put } from "../places.js";
import { ALONE, cliJson } from "../processes.js";
import { readLake } from "../reader.js";
import { DAY, play } from "../records.js";
import { identityOfRow } from "./expectations.js";
import * as model from "./model.js";
import * as raw from "./raw-files.js";
import { fileOf } from "./steps.js";

// The last commands of a series, which lead to lakes that the model does not describe. Each ending checks only that
// certain values are gone, and that certain rows are not.

/** The step's definition without masks, SQL or a retention, as the content of its file. */
function plainDefinition(player, step) {
  const definition = { ...player.nextDefinition(step), mask: {}, sql: {}, firstDay: undefined, keepHistory: undefined };
  return fileOf(definition, player.lake, player.format);
}

async function applyFile(player, description, definition) {
  player.log.push(description);
  return apply({ file: await written(player.home, definition) });
}

/**
 * Rule 8: a month later, a retention of three days leaves nothing of any log, not even of one with only bad records.
 */
async function everythingExpires(player, step) {
  // A file that the lake has not read, or has lost track of, would be read for the first time now.
  for (const name of raw.REGIONS)
    if (!player.state.sources[model.sourceName(name, raw.BAD_FILE)]?.isTraced)
      await player.write(player.places[name], raw.BAD_FILE, null);
  const file = await written(player.home, { ...plainDefinition(player, step), keepHistory: "0", retention: "3d" });
  player.log.push("30 days later, apply with retention: 3d and keepHistory: 0");
  const preload = `--require ${JSON.stringify(join(import.meta.dirname, "../shift-clock.cjs"))}`;
  const env = { ...ALONE, NODE_OPTIONS: preload, CLOCK_AHEAD_MS: `${30 * DAY}` };
  const { tables } = await cliJson(["apply", file, "--json"], { env });
  expect([tables.events.rows, tables.songplays.rows, tables.users.rows]).toEqual([0, 0, 0]);
  const traces = [raw.TRACE_OF_BAD_RECORD, raw.traceOfDay(""), "listener-", "Given-", "Town-"];
  expect(await player.filesWith(traces), "expired values").toEqual([]);
}

/**
 * Rule 7: `events/` is still the lake's when nothing readable says so, so a repair keeps every play
 * and an erasure reaches it.
 */
async function eventsAreCut(player) {
  const { lake, tables, lasting } = player;
  player.log.push("every file of events is cut, _lake/ is deleted, and then repair and erase listener-4");
  const files = Object.entries(await contents(lake, (key) => /^events\/.*\.parquet$/.test(key)));
  await put(lake, { _lake: null, ...Object.fromEntries(files.map(([key, bytes]) => [key, bytes.subarray(0, -3)])) });
  const isRefused = await player.isRefused("repair", () => repair({ lake }), /Move them out of the lake/);
  if (isRefused) await repair({ lake: await put(lake, Object.fromEntries(files.map(([key]) => [key, null]))) });
  else expect((await keysIn(lake)).filter((key) => key.startsWith("_lake/damaged/"))).not.toEqual([]);
  const playsIn = ({ songplays }) => songplays.map(identityOfRow).sort();
  expect(playsIn(await readLake(lake)), "plays after the repair").toEqual(playsIn(tables));

  const partial = lasting.masks.has("userId: drop");
  const { warnings } = await erase({ lake, users: ["listener-4"], partial });
  expect(warnings.join()).not.toContain("is not this pipeline's");
  if (!partial) expect(await player.filesWith(raw.tracesOfUser("listener-4")), "erased values").toEqual([]);
}

/**
 * Rule 6: an input gains its path to the user's id as it moves, and the move is named only later.
 * It is still one input.
 */
async function moveIsNamedLate(player, step) {
  const { lake, home } = player;
  const definition = { ...plainDefinition(player, step), keepFields: ["uid"] };
  const withLogs = (input) => ({ ...definition, logs: [...definition.logs, input] });
  const [old, from] = [join(home, "desk"), join(home, "desk-2")];
  await put(old, { "1.json": ["desk-one", "desk-two"].map((uid, i) => play("A", 7 + i, { userId: undefined, uid })) });
  const first = await applyFile(player, "apply with a third input, which has no path to its users", withLogs(old));
  renameSync(old, from);
  await put(from, { "1.json": [play("A", 9, { userId: undefined, uid: "desk-three" })] });
  const moved = { from, fields: { userId: "uid" }, changedFiles: "keep" };
  await applyFile(player, "apply with that input moved and rotated, and with the path", withLogs(moved));
  const named = await applyFile(player, "apply with movedFrom", withLogs({ ...moved, movedFrom: old }));
  expect(named.tables.events.removed, "events that the move has removed").toBe(0);

  player.log.push("erase desk-one, and rollback to before the move");
  await erase({ lake, users: ["desk-one"], partial: true });
  await rollback({ lake, id: first.id });
  expect(await player.filesWith(["desk-one"]), "erased values").toEqual([]);
  expect((await readLake(lake)).events.map(({ extra }) => extra)).toContain('{"uid":"desk-two"}');
}

/**
 * Rules 3 and 6: a log is not read as an input whose path finds none of its users, since an erased one would come back.
 */
async function backfillHasOtherLayout(player, step) {
  const { lake, home } = player;
  const choices = { ...step.choices, regions: ["web", "app"], keepFields: ["account"] };
  await applyFile(player, "apply with web first", plainDefinition(player, { choices, unchanged: [] }));
  const logs = await put(join(home, "copy"), raw.straggler("app", 1));
  await player.expectRefusal("a backfill in the layout of app", () => run({ lake, logs }), /an input of their own/);
  const visits = await put(join(home, "visits"), {
    "1.json": [play("A", 7, { page: "Home", userId: undefined, account: "listener-1" })],
  });
  await player.expectRefusal("a backfill without plays", () => run({ lake, logs: visits }), /an input of their own/);

  await put(player.places.web.folder, { "log_data/app.json": player.places.app.files["log_data/fixed.json"] });
  await player.expectRefusal("a run with a log of app in web", () => run({ lake }), /which has userId at account/);
}

/**
 * Rule 7: a log is archived before its input gains a path to the user's id. A backfill then doubles none of its plays.
 */
async function pathComesAfterArchiving(player, step) {
  const { lake, home } = player;
  const definition = plainDefinition(player, step);
  const files = {
    "1.json": ["desk-one", "desk-two"].map((uid, i) =>
      play("A", 7 + i, { userId: undefined, uid, location: `${uid} street` }),
    ),
  };
  const from = await put(join(home, "desk"), files);
  const withFirst = (input) => ({ ...definition, logs: [input, ...definition.logs] });
  await applyFile(player, "apply with a new first input, which has no path to its users", withFirst(from));
  await put(from, { "1.json": null });
  const { tables } = await applyFile(
    player,
    "its file is archived, and it gains the path",
    withFirst({ from, fields: { userId: "uid" } }),
  );

  player.log.push("a backfill of the archive, and erase desk-one");
  const backfill = await run({ lake, logs: await put(join(home, "desk-archive"), files) });
  expect(backfill.tables.events.rows, "events after the backfill").toBe(tables.events.rows);
  // The series may have left other sources in which no erasure can look.
  const { warnings } = await erase({ lake, users: ["desk-one"], partial: true });
  expect(warnings.join()).not.toContain(from);
  expect(await player.filesWith(["desk-one"]), "erased values").toEqual([]);
}

/**
 * Rule 1: a conversion is killed, and `_lake/` is lost.
 * Whichever format is whole has every play, and a repair finds that one.
 */
async function conversionIsCutShort(player, { pick, killAt }) {
  const { lake, tables } = player;
  const format = FORMATS.filter((each) => each !== player.format)[pick % 2];
  player.log.push(`convert to ${format} is killed after ${40 + killAt[0]} changes, _lake/ is deleted, and then repair`);
  await killedOnServer(40 + killAt[0], ["convert", "--lake", lake, "--format", format], lake);
  const summary = await repair({ lake: await put(lake, { _lake: null }) });
  for (const table of ["events", "songplays", "songs"])
    expect(summary.tables[table].rows, table).toBe(tables[table].length);
  expect(summary.tables.subscriptions?.rows ?? 0, "subscriptions").toBe(player.subscriptions.length);

  // As its warning says, the other format's files are to be moved out.
  const isHive = (key) => /^\w+\/(year=|part\.parquet)/.test(key);
  const otherMetadata = summary.options.format === "delta" ? "metadata" : "_delta_log";
  const isStray = summary.options.format
    ? (key) => isHive(key) || key.split("/")[1] === otherMetadata
    : (key) => !isHive(key);
  const strays = (await keysIn(lake)).filter(isTableFile).filter(isStray);
  await put(lake, Object.fromEntries(strays.map((key) => [key, null])));
}

/**
 * Rule 7: `_lake/` is lost, and an input then takes its users from another path. Each recovered play is still one play.
 */
async function pathChangesAfterLoss(player, step) {
  const { lake, home } = player;
  const definition = plainDefinition(player, step);
  const from = await put(join(home, "desk"), { "1.json": [play("A", 7, { userId: "device", account: "desk-one" })] });
  const withLast = (input) => ({ ...definition, logs: [...definition.logs, input] });
  await applyFile(player, "apply with a third input", withLast({ from }));
  player.log.push("_lake/ is deleted, and then repair");
  await repair({ lake: await put(lake, { _lake: null }) });
  await applyFile(player, "that input takes its users from account", withLast({ from, fields: { userId: "account" } }));
  const users = (await readLake(lake)).songplays.map(({ user_id }) => user_id);
  expect(users.filter((user) => user === "device" || user === "desk-one")).toEqual(["desk-one"]);
}

/**
 * Rule 8: a column is renamed as it gets a mask.
 * No past state keeps its values under the old name, nor any of a bad record's.
 */
async function maskedColumnIsRenamed(player, step) {
  const { lake, home } = player;
  const definition = plainDefinition(player, step);
  const bad = play("A", 8, { location: "badge-one street", sessionId: "zz" });
  const from = await put(join(home, "desk"), { "1.json": [play("A", 7, { badge: "badge-one" }), bad] });
  const withColumn = (name) => ({
    ...definition,
    logs: [...definition.logs, { from, fields: { [name]: "badge" } }],
    columns: { ...definition.columns, logs: { ...definition.columns?.logs, [name]: "text" } },
  });
  const first = await applyFile(player, "apply with a third input, and a column badge", withColumn("badge"));
  await applyFile(player, "it is renamed and masked", { ...withColumn("pass"), mask: { pass: "drop" } });
  player.log.push("rollback to before that, and a run");
  await rollback({ lake, id: first.id });
  await run({ lake });
  expect(await player.filesWith(["badge-one"]), "masked values").toEqual([]);
}

/** A mask is added and lifted again, and the table `users` has the real value as before. */
async function maskComesAndGoes(player, step) {
  const definition = plainDefinition(player, step);
  const from = await put(join(player.home, "desk"), { "1.json": [play("A", 7, { userId: "desk", firstName: "Di" })] });
  for (const firstName of [undefined, "drop", undefined, "drop", undefined]) {
    const changed = { ...definition, logs: [...definition.logs, from], mask: { location: "hash", firstName } };
    await applyFile(player, `apply with a third input, and firstName ${firstName ? "dropped" : "unmasked"}`, changed);
    const names = await rowsOf(player.lake, "SELECT first_name FROM users WHERE user_id = 'desk'");
    expect(names, "the user's first name").toEqual([[firstName ? null : "Di"]]);
  }
}

/** Rule 7: a hash is lifted from ids that look like hashes, and `_lake/` is lost. The next hash takes each id once. */
async function idsLookLikeHashes(player, step) {
  const { lake, home } = player;
  const definition = plainDefinition(player, step);
  const [early, late] = ["a", "b"].map((digit) => digit.repeat(32));
  const from = await put(join(home, "desk"), { "1.json": [play("A", 7, { userId: early, sessionId: 7007 })] });
  const withMask = (userId) =>
    applyFile(player, `apply with a third input, and userId ${userId ? "hashed" : "unmasked"}`, {
      ...definition,
      logs: [...definition.logs, from],
      mask: { userId },
    });
  await withMask("hash");
  await put(from, { "1.json": null, "2.json": [play("A", 8, { userId: late, sessionId: 7007 })] });
  await withMask(undefined);
  player.log.push("that input's files are deleted with _lake/, and then repair");
  await put(from, { "2.json": null });
  await repair({ lake: await put(lake, { _lake: null }) });
  await withMask("hash");
  const users = await rowsOf(lake, "SELECT user_id FROM events WHERE session_id = 7007 ORDER BY start_time");
  expect(users.flat(), "the ids of the third input").toEqual([early, late].map(hashed));
  expect(await player.filesWith([early, late]), "masked values").toEqual([]);
}

const BADGES = {
  columns: { id: "text", holder: "text", pin: "text", at: "timestamp" },
  key: "id",
  time: "at",
  user: "holder",
};
const badge = (id, holder, day) => ({ id, holder, pin: `pin-of-${holder}`, at: `2018-11-0${day}T10:00:00Z` });

/** Gives the lake a second table from files. `withTables` applies the same definition with others in its place. */
async function withBadges(player, step, keys) {
  const definition = plainDefinition(player, step);
  const from = await put(join(player.home, "badges"), {
    "1.json": [badge("b1", "desk-one", 1), badge("b2", "desk-two", 2)],
  });
  const withTables = (description, tables) =>
    applyFile(player, description, { ...definition, tables: { ...definition.tables, ...tables } });
  const badges = { ...BADGES, from, ...keys };
  return { badges, withTables, first: await withTables("apply with a table badges", { badges }) };
}

/**
 * Rule 8: a table is renamed as it gets a mask, and then leaves.
 * No rollback, and no run after it, brings a real value back.
 */
async function maskedTableLeaves(player, step) {
  const { lake } = player;
  const { badges, withTables, first } = await withBadges(player, step);
  await withTables("it is renamed and masked", { passes: { ...badges, mask: { pin: "drop" } } });
  expect(await player.filesWith(["pin-of-"]), "masked values").toEqual([]);
  await withTables("it leaves the definition", {});
  player.log.push("rollback to before the mask, and a run that reads one more file");
  await rollback({ lake, id: first.id });
  await put(badges.from, { "2.json": [badge("b3", "desk-three", 1)] });
  expect((await run({ lake })).tables.badges.rows).toBe(3);
  expect(await player.filesWith(["pin-of-"]), "masked values").toEqual([]);
}

/**
 * Rules 3 and 6: a table loses its user column, perhaps after its file is gone.
 * An erasure still finds that user's rows.
 */
async function userColumnIsRemoved(player, step) {
  const { badges, withTables } = await withBadges(player, step);
  if (step.pick % 2) await put(badges.from, { "1.json": null, "2.json": [] });
  const { holder: _, ...columns } = badges.columns;
  await withTables("its user column is removed", { badges: { ...badges, columns, user: undefined } });
  player.log.push("erase desk-one, and a run");
  await erase({ lake: player.lake, users: ["desk-one"], partial: true });
  expect((await run({ lake: player.lake })).tables.badges.rows).toBe(1);
  expect(await player.filesWith(["desk-one"]), "erased values").toEqual([]);
}

/**
 * Rule 1: a run that moves a row to another day is killed, and `_lake/` is lost.
 * A repair and a run leave each key once.
 */
async function moveOfRowIsCutShort(player, step) {
  const { lake } = player;
  const { badges } = await withBadges(player, step);
  await put(badges.from, { "2.json": [badge("b1", "desk-one", 3)] });
  const at = 15 + Math.round(step.killAt[0] / 3);
  player.log.push(
    `a run that moves a badge is killed after ${at} changes, _lake/ is deleted, and then repair and a run`,
  );
  await killedOnServer(at, ["run", "--lake", lake], lake);
  await repair({ lake: await put(lake, { _lake: null }) });
  await run({ lake });
  const rows = await rowsOf(lake, "SELECT id, day(badges.at)::INT FROM badges ORDER BY id");
  expect(rows).toEqual([
    ["b1", 3],
    ["b2", 2],
  ]);
}

/**
 * Rules 3 and 8: a file without a header row is read under other names.
 * An erased user stays out, and a mask reaches the past.
 */
async function headerChanges(player, step) {
  const { lake, home } = player;
  const definition = plainDefinition(player, step);
  const from = await put(join(home, "cards"), { "1.csv": "c1,desk-one,pin-one,x\nc2,desk-two,pin-two,y\n" });
  const columns = { id: "text", holder: "text", pin: "text", note: "text" };
  const withHeader = (header, mask) =>
    applyFile(player, `apply with a table cards, whose header is ${header}`, {
      ...definition,
      tables: { ...definition.tables, cards: { from: { from, header }, columns, key: "id", user: "holder", mask } },
    });
  await withHeader(["id", "holder", "note", "pin"]);
  player.log.push("erase desk-one");
  await erase({ lake, users: ["desk-one"], partial: true });
  const { tables } = await withHeader(["id", "", "pin", "note"], { pin: "drop" });
  expect(tables.cards.rows).toBe(1);
  expect(await player.filesWith(["desk-one", "pin-one", "pin-two"]), "erased and masked values").toEqual([]);
}

/**
 * Rules 3 and 8: a table is renamed as it gains a user and loses its time to a mask. No past state keeps either value.
 */
async function renamedTableGainsUser(player, step) {
  const { badges, withTables } = await withBadges(player, step, { user: undefined });
  const passes = { ...badges, user: "holder", time: undefined, mask: { at: "drop" } };
  await withTables("it is renamed, gains a user, and has its time masked", { passes });
  player.log.push("erase desk-one");
  await erase({ lake: player.lake, users: ["desk-one"], partial: true });
  expect(await player.filesWith(["desk-one"]), "erased values").toEqual([]);
}

export const ENDINGS = {
  everythingExpires,
  eventsAreCut,
  moveIsNamedLate,
  backfillHasOtherLayout,
  pathComesAfterArchiving,
  conversionIsCutShort,
  pathChangesAfterLoss,
  maskedColumnIsRenamed,
  maskedTableLeaves,
  userColumnIsRemoved,
  moveOfRowIsCutShort,
  headerChanges,
  renamedTableGainsUser,
  maskComesAndGoes,
  idsLookLikeHashes,
};
