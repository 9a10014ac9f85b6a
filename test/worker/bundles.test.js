import { cpSync, readdirSync, symlinkSync, truncateSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { expectedLake } from "../support/model.js";
import { newFolder, put } from "../support/places.js";
import { ALONE, launch, ROOT } from "../support/processes.js";
import { readLake } from "../support/reader.js";
import { basics } from "../support/records.js";

async function refusalsIn(root) {
  const program = `import { loadBundle } from "./dist/worker/bundles.js";
    console.log(["program", "steps"].map((name) => loadBundle(name).script.cachedDataRejected).join());`;
  return (await launch(process.execPath, ["--input-type=module", "--eval", program], { cwd: root }).ended).stdout;
}

test("Node takes the build's bytecode, and builds the same lake where that is cut short", async () => {
  expect(await refusalsIn(ROOT)).toBe("false,false\n");
  const [copy, input, output] = [newFolder(), await put(newFolder(), basics()), newFolder()];
  for (const name of ["dist", "package.json"]) cpSync(join(ROOT, name), join(copy, name), { recursive: true });
  symlinkSync(join(ROOT, "node_modules"), join(copy, "node_modules"));
  for (const name of readdirSync(join(copy, "dist/bundles")).filter((each) => each.endsWith(".bytecode")))
    truncateSync(join(copy, "dist/bundles", name), 100_000);
  expect(await refusalsIn(copy)).toBe("true,true\n");
  const args = [join(copy, "dist/client/cli.js"), "run", "--input", input, "--output", output];
  expect(await launch(process.execPath, args, { env: ALONE }).ended).toMatchObject({ status: 0 });
  expect(await readLake(output)).toEqual(expectedLake(basics()));
});
