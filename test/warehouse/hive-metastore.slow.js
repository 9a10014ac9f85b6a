import { join } from "node:path";
import { afterAll, expect, inject, test } from "vitest";
import { openStore } from "../../lake/core/store/open.ts";
import { load } from "../../lake/readers/warehouse/load.ts";
import { denied, operationOf, startGlue } from "../emulators/glue.js";
import { useCluster } from "../support/cluster.js";
import { built } from "../support/lakes.js";
import { asText, expectedLake, inKeyOrder } from "../support/model.js";
import { contents, isTableFile, newFolder, newPrefix, put } from "../support/places.js";
import { launch } from "../support/processes.js";
import { basics, revisions, song } from "../support/records.js";

const glue = await startGlue();
useCluster();
afterAll(() => glue.stop());

test("Spark's Hive metastore reads every row through the partitions that Glue was given, and no stray beside them", async () => {
  const odd = ["a=b%41", "it's [é] +", "007", null].map((artist_id, i) => song(10 + i, { artist_id }));
  const files = { ...basics(), ...revisions(), "song_data/odd.json": odd };
  const { lake } = await built(files, {}, newPrefix("lake"));
  Object.assign(process.env, {
    AWS_ENDPOINT_URL_GLUE: glue.proxy.endpoint,
    AWS_ENDPOINT_URL_ATHENA: glue.proxy.endpoint,
  });
  // The emulator's Athena cannot see this S3, so the load ends once the catalogue is written.
  glue.proxy.rule = (call) =>
    operationOf(call) === "StartQueryExecution" ? denied("athena:StartQueryExecution") : glue.faithful(call);
  await expect(load("glue", await openStore(lake), { report() {} })).rejects.toThrow(/athena:StartQueryExecution/);

  const cwd = newFolder();
  const copy = await put(join(cwd, "lake"), {
    ...(await contents(lake, isTableFile)),
    "songs/year=1/artist_id=stray/part.parquet": "x",
  });
  const { TableList } = await glue.ask("AWSGlue.GetTables", { DatabaseName: "sparkify" });
  for (const table of TableList)
    Object.assign(table, await glue.ask("AWSGlue.GetPartitions", { DatabaseName: "sparkify", TableName: table.Name }));
  await put(cwd, { "catalogue.json": JSON.stringify(TableList).replaceAll(lake, copy) });
  const args = [join(import.meta.dirname, "hive_metastore.py"), "catalogue.json"];
  const { status, stdout, stderr } = await launch(join(inject("readers"), "python"), args, {
    cwd,
    env: { SPARK_LOCAL_IP: "127.0.0.1" },
  }).ended;
  expect(status, stderr).toBe(0);
  expect(inKeyOrder(JSON.parse(stdout))).toEqual(inKeyOrder(asText(expectedLake(files))));
});
