import { join } from "node:path";
import { expect } from "vitest";
import { apply, convert, erase, history, repair, rollback, run } from "../../../client/index.ts";
import { FORMATS } from "../arbitraries.js";
import { written } from "../definitions.js";
import { killedAfter } from "../kills.js";
import { backUp } from "../lakes.js";
import { KEYS } from "../model.js";
import { isTableFile, keysIn, newFolder, put } from "../places.js";
import { readLake } from "../reader.js";
import { filesWith } from "../traces.js";
import * as model from "./defined-model.js";
import { definitionOf, fixedFiles, recordsFor, TRACES } from "./defined-steps.js";
import { expectOwnSql } from "./own-sql.js";
import { REGIONS } from "./steps.js";

// Plays a series of steps on a real lake with a definition, and holds the lake against the model after each command.

class DefinedSeries {
  home = newFolder();
  lake = join(this.home, "lake");
  inputs = {};
  state = model.emptyState();
  /** The states that a rollback can reach, by the id of their run. */
  states = new Map();
  erased = new Set();
  /** For each command, a function that puts back the `_lake/` that it left. */
  backups = [];
  killPoints = [];
  kills = 0;
  log = [];

  constructor(format) {
    this.format = format;
  }

  async edit(edits) {
    for (const [region, path, picks] of edits) {
      const content = picks && recordsFor(region, path, picks);
      this.log.push(`${region}/${path} becomes ${JSON.stringify(picks)}`);
      await put(join(this.home, region), { [path]: content });
      if (content) this.inputs[region].files[path] = content;
      else delete this.inputs[region].files[path];
    }
  }

  async expectNoTraceOf(mask, when) {
    for (const field of Object.keys(mask))
      expect(await filesWith(this.lake, TRACES[field]), `${field} ${when}`).toEqual([]);
  }

  /** Kills a command at each kill point. Meanwhile the lake must show nothing of the fields in `mask`. Says whether it tried. */
  async kill(args, mask = this.state.choices.mask) {
    const points = this.killPoints.splice(0);
    for (const at of points) {
      this.log.push(`  killed after ${at} changes`);
      this.kills += Number(await killedAfter(at, args));
      await this.expectNoTraceOf(mask, "after a kill");
    }
    return points.length > 0;
  }

  /** Takes `state` as the model's, and holds the lake against it. */
  async settle(summary, state) {
    const { mask } = state.choices;
    this.state = state;
    // A mask reaches the whole history.
    for (const [id, past] of this.states) this.states.set(id, model.masked(past, mask));
    this.states.set(summary.id, state);
    const tables = model.tablesOf(state, this.erased);
    expect(await readLake(this.lake), `after ${summary.command}`).toEqual(tables);
    await expectOwnSql(this.lake, summary, tables, state.choices.sql);
    await this.expectNoTraceOf(mask, `after ${summary.command}`);
    this.backups.push(await backUp(this.lake));
  }

  async runOnce() {
    await this.settle(await run({ lake: this.lake }), model.afterRun(this.state, this.state.choices, this.inputs));
  }
}

const ACTIONS = {
  async apply(series, { choices: picked, edits, afterKill }) {
    await series.edit(edits);
    const { lake, state } = series;
    // Without its hash, a user's older events would be another user's.
    const choices = { ...picked, mask: { ...picked.mask, ...(state.choices?.mask.userId && { userId: "hash" }) } };
    const file = await written(series.home, definitionOf(choices, series.format));
    series.log.push(`apply ${JSON.stringify(choices)}`);
    const next = model.afterRun(state, choices, series.inputs);

    const [before] = state.choices ? await history({ lake }) : [];
    const throughout = Object.entries(choices.mask).filter(([field]) => !state.choices || field in state.choices.mask);
    const wasKilled = await series.kill(["apply", file], Object.fromEntries(throughout));
    if (!wasKilled || !before || afterKill === "apply") return series.settle(await apply({ file }), next);

    // The definition is the old one or the new one, and never a mixture.
    const hasCommitted = (await history({ lake }))[0].id !== before.id;
    series.log.push(`${afterKill}, and the apply had ${hasCommitted ? "" : "not "}committed`);
    if (hasCommitted) series.state = next;
    return afterKill === "run" ? series.runOnce() : series.settle(await repair({ lake }), series.state);
  },

  async run(series, { edits }) {
    await series.edit(edits);
    series.log.push("run");
    await series.kill(["run", "--lake", series.lake]);
    await series.runOnce();
  },

  async rollback(series, { pick }) {
    const { lake, states } = series;
    const id = [...states.keys()][pick % states.size];
    series.log.push(`rollback to state ${(pick % states.size) + 1}`);
    await series.kill(["rollback", "--lake", lake, id]);
    await series.settle(await rollback({ lake, id }), model.afterRollback(states.get(id), series.state));
  },

  async erase(series, { pick }) {
    const { lake } = series;
    const user = `listener-${pick % 4}`;
    series.erased.add(user);
    series.log.push(`erase ${user}`);
    await series.kill(["erase", "--lake", lake, "--user", user]);
    await series.settle(await erase({ lake, users: [user] }), series.state);
  },

  async damage(series, { harm, pick }) {
    const { lake } = series;
    const tableFiles = (await keysIn(lake)).filter(isTableFile);
    const key = harm === "table file" ? tableFiles[pick % tableFiles.length] : harm;
    series.log.push(`${key} is deleted, and the lake repaired`);
    await put(lake, { [key]: null });
    await series.kill(["repair", "--lake", lake]);
    const summary = await repair({ lake });
    if (harm === "_lake") series.states = new Map();
    await series.settle(summary, harm === "_lake" ? model.afterLossOfState(series.state, series.erased) : series.state);
  },

  async convert(series, { pick }) {
    const { lake } = series;
    const format = FORMATS[pick % 3];
    series.format = format;
    series.log.push(`convert to ${format}`);
    await series.kill(["convert", "--lake", lake, "--format", format]);
    await series.settle(await convert({ lake, format }), series.state);
  },
};

/** Rows may come back with an older `_lake/`, so this ends a series. No row or column may go, and no mask be lifted. */
async function restoreOlderState(series, pick) {
  const { lake } = series;
  const before = await readLake(lake);
  series.log.push(
    `_lake/ is restored to what command ${(pick % series.backups.length) + 1} left, and the lake repaired`,
  );
  await series.backups[pick % series.backups.length]();
  const summary = await repair({ lake });

  const after = await readLake(lake);
  await expectOwnSql(lake, summary, after, series.state.choices.sql);
  const withoutIds = ({ events }) => events.map((row) => ({ ...row, event_id: null, songplay_id: null }));
  expect(withoutIds(after)).toEqual(expect.arrayContaining(withoutIds(before)));
  expect(after.songs.map((row) => row[KEYS.songs])).toEqual(
    expect.arrayContaining(before.songs.map((row) => row[KEYS.songs])),
  );
  await series.expectNoTraceOf(series.state.choices.mask, "after the restore");
}

/** Plays one series. `killsAt(index)` says how often that step's command is killed. */
export async function playDefinedSeries([first, ...steps], killsAt, format) {
  const series = new DefinedSeries(format);
  for (const region of REGIONS) {
    series.inputs[region] = { files: fixedFiles(region) };
    await put(join(series.home, region), fixedFiles(region));
  }
  try {
    for (const [index, step] of [{ ...first, what: "apply" }, ...steps].entries()) {
      series.killPoints = step.killAt.slice(0, killsAt(index));
      await ACTIONS[step.what](series, step);
    }
    await restoreOlderState(series, first.pick);
  } catch (error) {
    error.message += `\nThe series was:\n${series.log.join("\n")}`;
    throw error;
  }
  return { lake: series.lake, kills: series.kills };
}
