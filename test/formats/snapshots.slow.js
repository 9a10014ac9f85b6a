import { cpSync, renameSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { convert, erase, repair, run } from "../../client/api.ts";
import { useCluster } from "../support/cluster.js";
import { built, faultsIn, rowsOf } from "../support/lakes.js";
import { expectedLake, KEYS } from "../support/model.js";
import { changed, checksums, get, keysIn, newFolder, newPrefix, put } from "../support/places.js";
import { isPut, s3Error } from "../support/proxy.js";
import { expectOneOf, readLake } from "../support/reader.js";
import { basics, play, revisions } from "../support/records.js";
import { currentFiles, identityOf, snapshotsOf } from "../support/snapshots.js";
import { filesWith } from "../support/traces.js";

const cluster = useCluster();
const REVISED = { ...basics(), ...revisions() };
const [BEFORE, AFTER] = [expectedLake(basics()), expectedLake(REVISED)];
const isData = (key) => /^\w+\/_?data\//.test(key);
const counts = async (lake) => Promise.all(["songplays", "users", "songs"].map((table) => snapshotsOf(lake, table)));

describe.each(["iceberg", "delta"])("%s", (format) => {
  test("an append writes only the changed day, a table that does not change gets no snapshot, and the format is remembered", async () => {
    const { input, lake, summary, again } = await built(basics(), { format });
    expect(summary).toMatchObject({ options: { format }, tables: { songs: { files: 1 }, songplays: { files: 3 } } });
    const first = await checksums(lake);
    for (const mode of ["append", "overwrite"])
      expect(await again({ mode })).toMatchObject({ filesWritten: 0, sameAs: summary.id });
    expect(await checksums(lake)).toEqual(first);

    await put(input, { "log_data/late.json": [play(1, 500)] });
    await again();
    expect(
      changed(first, await checksums(lake))
        .filter(isData)
        .map((key) => key.replace(/-\w{20}\..*/, "")),
    ).toEqual(["events", "songplays", "time"].map((table) => `${table}/data/part-2018-11-01`));
    expect(await counts(lake)).toEqual([2, 1, 1]);
    expect(await rowsOf(lake, "SELECT year, month, count(*), count(song_id) FROM songplays GROUP BY ALL")).toEqual([
      [2018, 11, 6, 5],
    ]);
    await expect(again({ format: "hive" })).rejects.toThrow(
      `is in the format ${format}, and a run does not change that`,
    );
  });

  test("snapshots expire, and files that nothing refers to go with them", async () => {
    const { input, lake, again } = await built(basics(), { format });
    const original = (await keysIn(lake)).filter(isData);
    await put(input, revisions());
    await again({ keepHistory: "1ms" });
    expect(await keysIn(lake)).toEqual(expect.arrayContaining(original));
    await again({ keepHistory: 0, noEvents: true });
    const keys = await keysIn(lake);
    const current = await Promise.all(Object.keys(KEYS).map((table) => currentFiles(lake, table, keys)));
    expect(keys.filter(isData)).toEqual(current.flat().sort());
    // Delta's log is cut only at a checkpoint.
    expect(await counts(lake)).toEqual(Array(3).fill(format === "delta" ? 2 : 1));
    expect([keys.filter((key) => key.startsWith("events/")), await faultsIn(lake)]).toEqual([[], []]);
  });

  test("on S3, a reader sees each table as some commit left it after every single write, and lost replies change nothing", async () => {
    const { input, lake, again } = await built(basics(), { format }, newPrefix("lake"));
    await put(input, revisions());
    const [states, lost] = [[], new Set()];
    let turn = Promise.resolve();
    cluster.proxy.rule = (call) =>
      isPut(/\/(metadata|_delta_log)\/.*(json|text)$|users\/data/)(call)
        ? (turn = turn.then(async () => {
            const reply = await call.forward();
            states.push(await readLake(lake));
            return /songs\/.*json/.test(call.path) && lost.size < lost.add(call.path).size ? "hang up" : reply;
          }))
        : undefined;
    await again();
    expect([states[0], states.at(-1), lost.size]).toEqual([BEFORE, AFTER, 1]);
    for (const state of states) expectOneOf(state, BEFORE, AFTER);
    expect(await counts(lake)).toEqual([2, 2, 2]);
  });

  test("an erasure reaches old snapshots, even if it dies before they are gone", async () => {
    const files = { ...basics(), "log_data/her.json": [play(1, 7, { userId: "u-77", firstName: "Zelda" })] };
    const { input, lake, again } = await built(files, { format }, newPrefix("lake"));
    await put(input, revisions());
    await again();
    cluster.proxy.rule = (call) =>
      isPut(/\/users\/(metadata|_delta_log)/)(call) ? s3Error(403, "AccessDenied") : undefined;
    await expect(erase({ lake, users: ["u-77"] })).rejects.toThrow(/access denied/);
    expect((await faultsIn(lake)).map(({ kind }) => kind)).toEqual(expect.arrayContaining(["unfinished", "metadata"]));
    expect(await filesWith(lake, "Zelda")).not.toEqual([]);
    cluster.proxy.rule = undefined;
    await again();
    expect([await filesWith(lake, "Zelda"), await filesWith(lake, "u-77"), await counts(lake)]).toEqual([
      [],
      [],
      [1, 1, 1],
    ]);
    expect([await readLake(lake), await faultsIn(lake)]).toEqual([AFTER, []]);
  });

  test("verify finds metadata that misstates a file, and repair writes it anew", async () => {
    const { lake } = await built(basics(), { format });
    const key = (await keysIn(lake)).find((each) => /^time\/.*(manifest-.*avro|0\.json)$/.test(each));
    const bytes = await get(lake, key);
    await put(lake, {
      [key]:
        format === "delta" ? String(bytes).replace("2018-11-01T", "2018-11-02T") : bytes.with(-30, bytes.at(-30) ^ 1),
    });
    expect(await faultsIn(lake)).toMatchObject([{ kind: "metadata", where: "time" }]);
    expect((await repair({ lake })).warnings).toEqual([expect.stringContaining("time was damaged")]);
    expect([await readLake(lake), await faultsIn(lake)]).toEqual([BEFORE, []]);
  });

  test("a table keeps its id, and its version never starts again, when its metadata or its whole folder is lost", async () => {
    const { input, lake, again } = await built(basics(), { format });
    await put(input, revisions());
    await again();
    const first = await identityOf(lake, "users");

    await put(lake, { [first.key]: "{" });
    await repair({ lake });
    const mended = await identityOf(lake, "users");
    await put(lake, { users: null });
    await repair({ lake });
    const rebuilt = await identityOf(lake, "users");

    expect([mended.id, rebuilt.id]).toEqual([first.id, first.id]);
    expect(mended.version).toBeGreaterThan(first.version);
    expect(rebuilt.version).toBeGreaterThan(mended.version);
    expect([await readLake(lake), await faultsIn(lake)]).toEqual([AFTER, []]);
  });

  test("with _lake/ and the input gone, repair takes the current snapshot's rows and not an old one's", async () => {
    const { input, lake, again } = await built(basics(), { format });
    await put(input, revisions());
    await again();
    await put(lake, { _lake: null });
    await expect(again()).rejects.toThrow(/Mend the lake with: sparkify repair/);
    await expect(rowsOf(lake, "FROM songplays")).rejects.toThrow(/sparkify repair/);
    expect(await repair({ lake })).toMatchObject({ options: { format }, filesWritten: 0 });
    expect([await readLake(lake), await faultsIn(lake)]).toEqual([AFTER, []]);
  });

  test("another writer's commit is refused by name by every command, and the advice mends the lake", async () => {
    const { lake, again } = await built(basics(), { format });
    const key =
      format === "delta" ? `users/_delta_log/${"1".padStart(20, "0")}.json` : "users/metadata/v2.metadata.json";
    const theirs =
      format === "delta"
        ? [{ commitInfo: { operation: "DELETE", engineInfo: "Apache-Spark" } }]
        : await get(lake, "users/metadata/v1.metadata.json");
    const before = await checksums(await put(lake, { [key]: theirs }));
    for (const command of [
      again,
      () => again({ mode: "overwrite" }),
      () => repair({ lake }),
      () => convert({ lake, format: "hive" }),
    ])
      await expect(command()).rejects.toThrow(`${key} is a commit by another writer`);
    expect([await checksums(lake), await faultsIn(lake)]).toMatchObject([
      before,
      [{ kind: "foreign", where: "users" }],
    ]);
    renameSync(join(lake, "users"), join(newFolder(), "users"));
    await repair({ lake });
    expect(await readLake(lake)).toEqual(BEFORE);
  });

  test("a commit by another writer in the middle of a run is not overwritten", async () => {
    const { input, lake, again } = await built(basics(), { format }, newPrefix("lake"));
    const theirs = format === "delta" ? '{"commitInfo":{}}' : await get(lake, "users/metadata/v1.metadata.json");
    let key;
    cluster.proxy.rule = async (call) =>
      void (isPut(/\/users\/.*\.json$/)(call) && (await put(lake, { [(key = /users.*/.exec(call.path)[0])]: theirs })));
    await put(input, revisions());
    await expect(again()).rejects.toThrow(/is a commit by another writer/);
    expect(String(await get(lake, key))).toBe(String(theirs));
  });
});

test("a copy of an Iceberg lake gets paths of its own, past included, and the original is left alone", async () => {
  const { input, lake, again } = await built(basics(), { format: "iceberg" });
  await put(input, revisions());
  await again();
  const [copy, before] = [join(newFolder(), "a copy"), await checksums(lake)];
  cpSync(lake, copy, { recursive: true });
  expect((await faultsIn(copy))[0].problem).toContain(`points to file://${lake}/songplays`);
  await run({ lake: copy });
  expect([await readLake(copy), await counts(copy), await filesWith(copy, `${lake}/songplays`)]).toEqual([
    AFTER,
    [2, 2, 2],
    [],
  ]);
  expect([await checksums(lake), await faultsIn(copy)]).toEqual([before, []]);
});

test("every path in a local Iceberg table has a scheme, as the specification asks", async () => {
  const { lake } = await built(basics(), { format: "iceberg" });
  const { location, snapshots } = JSON.parse(await get(lake, "users/metadata/v1.metadata.json"));
  expect([location, snapshots[0]["manifest-list"]]).toEqual([
    `file://${lake}/users`,
    expect.stringContaining(`file://${lake}/users/metadata/`),
  ]);
});

test("the statistics that Trino keeps beside a Delta log are no stray, and an erasure takes them along", async () => {
  const { lake } = await built(basics(), { format: "delta" });
  const key = "users/_delta_log/_trino_meta/extended_stats.json";
  await put(lake, { [key]: "{}" });
  expect(await faultsIn(lake)).toEqual([]);
  await erase({ lake, users: ["2"] });
  expect(await keysIn(lake)).not.toContain(key);
});

test("someone else's Delta table is neither overwritten as Delta nor queried by its files", async () => {
  const lake = await put(newFolder(), {
    [`users/_delta_log/${"0".repeat(20)}.json`]: [{ protocol: {} }],
    "users/part-0.parquet": "x",
  });
  await expect(built(basics(), { format: "delta", mode: "overwrite" }, lake)).rejects.toThrow(
    /is a commit by another writer/,
  );
  await expect(rowsOf(await put(lake, { _lake: null }), "FROM users")).rejects.toThrow(
    /another writer's Iceberg or Delta table/,
  );
});
