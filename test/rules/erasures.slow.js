import { describe, expect, test } from "vitest";
import { erase, history, repair, rollback, run } from "../../client/index.ts";
import { FORMATS } from "../support/arbitraries.js";
import { useCluster } from "../support/cluster.js";
import { backUp, built, faultsIn, rowsOf } from "../support/lakes.js";
import { expectedLake } from "../support/model.js";
import { contents, keysIn, newPrefix, put } from "../support/places.js";
import { cli } from "../support/processes.js";
import { s3Error } from "../support/proxy.js";
import { readLake } from "../support/reader.js";
import { basics, play } from "../support/records.js";
import { filesWith } from "../support/traces.js";

// Rule 3: erased stays erased.

const cluster = useCluster();
const [ONE, OTHER] = ["user-4711", "user-0815"];
const FILES = { ...basics(), "log_data/theirs.json": [play(1, 5, { userId: ONE }), play(1, 6, { userId: OTHER })] };

describe.concurrent.each(FORMATS)("as %s", (format) => {
  test("a user stays erased when an older _lake/ is restored, through a repair, a rollback and another erasure", async () => {
    const { lake, again, summary } = await built(FILES, { format });
    const restore = await backUp(lake);
    await erase({ lake, users: [ONE] });
    await restore();
    await repair({ lake });
    expect(await filesWith(lake, ONE)).toEqual([]);
    await rollback({ lake, id: summary.id });
    await erase({ lake, users: [OTHER] });
    await repair({ lake: await put(lake, { _lake: null }) });
    await again({ mode: "overwrite" });
    expect(await readLake(lake)).toEqual(expectedLake(basics()));
  });

  test("where only _erased.json knows of a user, verify says so and the next run erases them again", async () => {
    const { lake } = await built(FILES, { format });
    const copy = await contents(lake);
    await erase({ lake, users: [ONE, OTHER] });
    const later = (await keysIn(lake)).filter((key) => key !== "_erased.json");
    await put(lake, { ...Object.fromEntries(later.map((key) => [key, null])), ...copy });
    expect(await faultsIn(lake)).toMatchObject([{ where: "_erased.json" }]);
    await run({ lake });
    expect(await readLake(lake)).toEqual(expectedLake(basics()));
    expect([await filesWith(lake, ONE), await faultsIn(lake)]).toEqual([[], []]);
  });
});

test.concurrent("a user stays erased when _erased.json is lost, and the file comes back", async () => {
  const { lake, again } = await built(FILES);
  await erase({ lake, users: [ONE, OTHER] });
  await put(lake, { "_erased.json": null });
  await again({ mode: "overwrite" });
  expect(await readLake(lake)).toEqual(expectedLake(basics()));
  expect(await keysIn(lake)).toContain("_erased.json");
});

test.concurrent.for([{ keepFields: "all" }, {}])(
  "events that were read with %j and another field for the id come back by no rollback or run",
  async (options) => {
    const log = [play(1, 5, { userId: undefined, uid: ONE, location: "Secretville" })];
    const { lake, again } = await built({ ...basics(), "log_data/theirs.json": log }, options);
    await again({ ...options, field: ["userId=uid"] });
    await erase({ lake, users: [ONE] });
    const states = (await history({ lake })).filter(({ restorable }) => restorable);
    await rollback({ lake, id: states.at(-1).id });
    await again({ ...options, mode: "overwrite" });
    expect([await filesWith(lake, ONE), await filesWith(lake, "Secretville")]).toEqual([[], []]);
    expect(await readLake(lake)).toEqual(expectedLake(basics()));
  },
);

test.concurrent(
  "a stray file in events/ of a lake that lost _lake/ does not shield that table from an erasure",
  async () => {
    const { lake } = await built(FILES);
    await repair({ lake: await put(lake, { _lake: null, "events/stray.csv": "x" }) });
    await expect(erase({ lake, users: [ONE] })).rejects.toThrow(/did not write: events\/stray.csv/);
    await erase({ lake: await put(lake, { "events/stray.csv": null }), users: [ONE] });
    expect(await filesWith(lake, ONE)).toEqual([]);
  },
);

test.concurrent("a bad record that is cut before its own id loses its text, whoever else it names", async () => {
  const cut = '{"firstName":"Zyxwv","invited_by_user_id":"2","page":"NextSong","user';
  const { lake } = await built({ ...FILES, "log_data/bad.json": `${cut}\n` }, { maxRejects: "100%" });
  await erase({ lake, users: [ONE] });
  expect(await filesWith(lake, "Zyxwv")).toEqual([]);
});

test.concurrent("ids from a file with CRLF are all erased, and each id that matches nobody is named", async () => {
  const { lake } = await built(FILES);
  const { stdout, stderr } = await cli(["erase", "--lake", lake, "--user", `${ONE}\r`, `${OTHER}\r`, "nobody\r", "3"]);
  expect(stdout).toMatch(/^Erased 3 users from the lake and its history.\nRemoved rows: .*cannot be undone/);
  expect(stdout).not.toContain("Matched");
  expect(stderr.match(/Warning: .*/g)).toEqual([expect.stringContaining("nothing of these users: nobody.")]);
  expect(await rowsOf(lake, "SELECT user_id FROM users ORDER BY 1")).toEqual([["1"], ["2"]]);
  expect(await filesWith(lake, "nobody")).toEqual([]);
});

test("if an erasure fails after its commit, the next run deletes the damaged files that a repair had saved", async () => {
  const { lake, again } = await built(FILES, {}, newPrefix("lake"));
  await put(lake, { "_lake/damaged/1/users/part.parquet": ONE });
  cluster.proxy.rule = (call) => (call.query.startsWith("delete") ? s3Error(403, "AccessDenied") : undefined);
  await expect(erase({ lake, users: [ONE] })).rejects.toThrow(/access denied/);
  expect(await rowsOf(lake, `FROM users WHERE user_id = '${ONE}'`)).toEqual([]);

  cluster.proxy.rule = undefined;
  await again();
  expect(await filesWith(lake, ONE)).toEqual([]);
});
