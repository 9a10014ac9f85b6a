import { chmodSync, readdirSync } from "node:fs";
import { delimiter, join } from "node:path";
import { expect, test } from "vitest";
import { TEMPORAL } from "../../worker/servers/binaries.ts";
import { locate } from "../../worker/servers/locate.ts";
import { newFolder, put } from "../support/places.js";
import { ALONE, cliJson } from "../support/processes.js";
import { basics } from "../support/records.js";

test("a private server that says it is ready and takes no connection is started again", async () => {
  const deafAtFirst = `#!/bin/sh\n[ "$1" = --version ] && exec "$REAL" "$@"\nmkdir "$0.tried" 2>/dev/null || exec "$REAL" "$@"\necho "Server: 127.0.0.1:1"\nexec sleep 600\n`;
  const [bin, input] = [await put(newFolder(), { temporal: deafAtFirst }), await put(newFolder(), basics())];
  chmodSync(join(bin, "temporal"), 0o755);
  const env = { ...ALONE, REAL: await locate(TEMPORAL, () => {}), PATH: bin + delimiter + process.env.PATH };
  const { plays } = await cliJson(["run", "--input", input, "--output", newFolder(), "--json"], { env });
  expect([plays, readdirSync(bin)]).toEqual([5, ["temporal", "temporal.tried"]]);
});
