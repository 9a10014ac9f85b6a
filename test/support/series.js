import { renameSync } from "node:fs";
import { join } from "node:path";
import { isDeepStrictEqual } from "node:util";
import fc from "fast-check";
import { expect } from "vitest";
import { convert } from "../../client/api.ts";
import { erase, forget, history, repair, rollback, run } from "../../client/index.ts";
import { FORMATS } from "./arbitraries.js";
import { killedAfter } from "./kills.js";
import { expectedLake, KEYS } from "./model.js";
import { get, isTableFile, keysIn, newFolder, put } from "./places.js";
import { cliJson } from "./processes.js";
import { expectOneOf, expectSafeBetween, readLake } from "./reader.js";
import { DAY, play, song } from "./records.js";
import { formatOfTable } from "./snapshots.js";
import { filesWith } from "./traces.js";

// Random series of all that people and accidents do to a lake, against a model of what it must then hold.

const among = (...values) => fc.constantFrom(...values);
const PATHS = [0, 1, 2].flatMap((n) => [`log_data/${n}.json`, `log_data/${n}.json`, `song_data/${n}.json`]);
/** So that in Iceberg and Delta, days go back and forth between one file and a file an hour. */
const hourlyFrom = 3;
const GARBAGE = "<html><body>503</body></html>";
/** Never edited, so that no overwrite empties a table and a move can always be told. */
const ANCHORS = { "song_data/anchor.json": [song("A")], "log_data/anchor.json": [play("A", 1, { userId: "anchor" })] };

/** No two files hold one record, since a repair cannot bring back a copy that had lost to another. */
function recordsFor(path, picks) {
  const own = Number(path.at(-6));
  if (path.startsWith("song_data/")) return picks.map((pick) => song(`${own}${pick % 2}`, { year: 2000 + (pick % 3) }));
  return picks.map((pick) =>
    play(`${pick % 3}${pick % 2}`, (pick % 3) * DAY + (pick % 4) * 1_800_000, {
      sessionId: own + 10,
      userId: `listener-${pick % 5}`,
      firstName: `Name of listener-${pick % 5}`,
      level: pick % 7 < 3 ? "paid" : "free",
      length: pick % 11 ? 200.5 : 7,
      page: pick % 6 ? "NextSong" : "Home",
    }),
  );
}

const edit = fc.tuple(
  among(...PATHS),
  fc.oneof({ arbitrary: fc.array(fc.nat(2000), { maxLength: 6 }), weight: 5 }, among(null, GARBAGE)),
);
const options = fc.record({ match: among("exact", "title-artist"), matchedOnly: among(false, false, true) });
const HARMS = ["table file", "table file cut", "kept file", "kept file", "manifest", "_lake"];
const step = fc.record({
  what: among(
    "append",
    "append",
    "append",
    "overwrite",
    "move",
    "damage",
    "damage",
    "rollback",
    "rollback",
    "forget",
    "erase",
    "convert",
  ),
  edits: fc.array(edit, { minLength: 1, maxLength: 3 }),
  options,
  harm: among(...HARMS),
  pick: fc.nat(1000),
  killAt: fc.array(fc.integer({ min: 1, max: 64 }), { minLength: 4, maxLength: 4 }),
});
export const seriesOf = (length) => fc.array(step, { minLength: length, maxLength: length });

const flagsOf = ({ match, matchedOnly }) => ["--match", match, ...(matchedOnly ? ["--matched-only"] : [])];

/** Plays one series. `killsAt(index)` says how often that step's command is killed. */
export async function playSeries(steps, killsAt, format) {
  const [home, lake] = [newFolder(), newFolder()];
  let input = await put(join(home, "in"), ANCHORS);
  const inInput = { ...ANCHORS };
  let state = { seen: {}, forgotten: {}, options: { match: "exact", matchedOnly: false } };
  let states = new Map();
  let isNew = true;
  let [kills, current, undoTo] = [0, undefined, undefined];
  const erased = new Set();
  /** Sources whose rows a repair may have recovered without knowing whose they are. */
  const untraced = new Set();

  function expected({ seen, options: matching } = state) {
    const files = Object.entries(seen).map(([path, records]) => [
      path,
      records.filter(({ userId }) => !erased.has(userId)),
    ]);
    return expectedLake(Object.fromEntries(files), matching);
  }
  const newest = () =>
    history({ lake }).then(
      ([head]) => head,
      () => undefined,
    );

  /** Runs a command until it has committed, and holds the lake and the summary against the model. */
  async function commit(args, call, change) {
    const [before, earlier] = [expected(), await newest()];
    change();
    const after = expected();
    let summary;
    for (const at of current?.kills.splice(0) ?? []) {
      kills += Number(await killedAfter(at, args));
      if (args[0] !== "repair")
        (format === "hive" ? expectSafeBetween : expectOneOf)(await readLake(lake), before, after);
      const head = await newest();
      if (head && head.id !== earlier?.id && (args[0] !== "repair" || head.command === "repair")) summary = head;
      if (summary) break;
    }
    // An erasure that died after its commit has yet to delete the old files, which running it again does.
    const again = !summary || args[0] === "erase" ? await call() : undefined;
    // Snapshots follow the commit, so after a kill between the two it takes another command to show them.
    if (!again && format !== "hive") await convert({ lake, format });
    summary ??= again;
    expect(await readLake(lake), args.join(" ")).toEqual(after);
    for (const [table, key] of args[0] === "repair" ? [] : Object.entries(KEYS)) {
      const missing = (from, other) =>
        from[table].filter((row) => !other[table].some((each) => each[key] === row[key])).length;
      expect(summary.tables[table], `${table} after ${args[0]}`).toMatchObject({
        added: missing(after, before),
        removed: missing(before, after),
      });
    }
    const isChange = !isDeepStrictEqual(before, after);
    undoTo = isChange && args[0] !== "erase" ? [...states.values()].at(-1) : undefined;
    states.set(summary.id, structuredClone(state));
  }

  function load(mode, matching = state.options) {
    const args = [
      "run",
      "--input",
      input,
      "--output",
      lake,
      "--mode",
      mode,
      "--max-rejects",
      "100%",
      "--hourly-from",
      `${hourlyFrom}`,
      ...flagsOf(matching),
    ];
    const first = isNew ? { format } : {};
    isNew = false;
    return commit(
      args,
      () => run({ input, output: lake, mode, maxRejects: "100%", hourlyFrom, ...matching, ...first }),
      () => {
        state.options = matching;
        if (mode === "overwrite") state.seen = {};
        for (const [path, content] of Object.entries(inInput)) {
          if (state.forgotten[path] === JSON.stringify(content)) continue;
          delete state.forgotten[path];
          if (content !== GARBAGE) state.seen[path] = content;
        }
      },
    );
  }

  async function applyEdits(edits) {
    for (const [path, picks] of edits.filter(([each]) => !untraced.has(each))) {
      const content = Array.isArray(picks) ? recordsFor(path, picks) : picks;
      await put(input, { [path]: content });
      if (content === null) delete inInput[path];
      else inInput[path] = content;
    }
  }

  async function damage({ harm, pick }) {
    const later = current.kills.splice(0);
    await load("append");
    const keys = (await keysIn(lake)).filter(
      harm === "kept file" ? (key) => key.startsWith("_lake/kept/") : isTableFile,
    );
    const key = keys[pick % keys.length];
    if (harm === "_lake") await put(lake, { _lake: null });
    else if (harm === "manifest") await put(lake, { "_lake/manifest.json": pick % 2 ? "" : null });
    else await put(lake, { [key]: harm === "table file" || pick % 2 ? null : (await get(lake, key)).subarray(0, 40) });
    // Half the repairs find the landing folder empty.
    if (pick % 4 < 2) renameSync(input, `${input}-away`);
    current.kills = later;
    await commit(
      ["repair", "--lake", lake],
      () => repair({ lake }),
      () => {
        if (harm === "_lake") states = new Map();
      },
    );
    if (pick % 4 < 2) renameSync(`${input}-away`, input);
    if (harm === "_lake" || harm === "kept file") {
      for (const path of Object.keys(state.seen)) if (!Array.isArray(inInput[path])) untraced.add(path);
      // What was recovered in an earlier state is not traced to its sources when they are read again.
      if (!/\/(days|files|catalog|latest[\w-]*)-/.test(key) || harm === "_lake") states = new Map();
      const known = await cliJson([
        "query",
        "--lake",
        lake,
        "--format",
        "json",
        "SELECT url FROM sources WHERE state = 'forgotten'",
      ]);
      const mayLoseThem = harm === "_lake" || key.includes("/sources-");
      for (const path of mayLoseThem ? Object.keys(state.forgotten) : [])
        if (!known.some(({ url }) => url.endsWith(path))) delete state.forgotten[path];
    }
    await load("append");
  }

  const ACTIONS = {
    append: ({ edits, options: matching }) => applyEdits(edits).then(() => load("append", matching)),
    overwrite: ({ edits, options: matching }) => applyEdits(edits).then(() => load("overwrite", matching)),
    async move({ edits, pick }) {
      renameSync(input, (input = join(home, `moved-${states.size}-${pick}`)));
      await applyEdits(edits);
      await load("append");
    },
    damage,
    async rollback({ pick }) {
      const ids = [...states.keys()];
      const id = undoTo && pick % 2 ? undefined : ids[pick % ids.length];
      const target = id ? states.get(id) : undoTo;
      await commit(
        ["rollback", "--lake", lake, ...(id ? [id] : [])],
        () => rollback({ lake, id }),
        () => (state = structuredClone(target)),
      );
    },
    async forget({ pick }) {
      const later = current.kills.splice(0);
      await load("append");
      current.kills = later;
      const paths = Object.keys(state.seen).filter((path) => !(path in ANCHORS) && Array.isArray(inInput[path]));
      const path = paths[pick % paths.length];
      if (!path) return;
      await commit(
        ["forget", "--lake", lake, join(input, path)],
        () => forget({ lake, sources: [join(input, path)] }),
        () => {
          state.forgotten[path] = JSON.stringify(inInput[path]);
          delete state.seen[path];
        },
      );
    },
    async convert({ pick }) {
      format = FORMATS[pick % 3];
      for (const at of current.kills.splice(0))
        kills += Number(await killedAfter(at, ["convert", "--lake", lake, "--format", format]));
      await convert({ lake, format });
      expect([formatOfTable("users", await keysIn(lake)), await readLake(lake)]).toEqual([format, expected()]);
    },
    async erase({ pick }) {
      const user = `listener-${pick % 5}`;
      await commit(
        ["erase", "--lake", lake, "--user", user],
        () => erase({ lake, users: [user] }),
        () => erased.add(user),
      );
    },
  };

  await ACTIONS.append(steps[0]);
  for (const [index, each] of steps.slice(1).entries()) {
    current = { kills: each.killAt.slice(0, killsAt(index)) };
    await ACTIONS[each.what](each);
  }
  current = undefined;
  await load("append");
  for (const user of erased) expect(await filesWith(lake, user)).toEqual([]);
  return { lake, kills };
}
