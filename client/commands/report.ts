import { mkdir, writeFile } from "node:fs/promises";
import { dirname, resolve } from "node:path";
import type { Command } from "commander";
import { Fault } from "../../lake/fault.ts";
import { lakeFolders } from "../../lake/formats/hive/paths.ts";
import { localFault } from "../../lake/store/local/fault.ts";
import { isWithin, realLocation } from "../../lake/store/location.ts";
import { openStore } from "../../lake/store/open.ts";
import { examples, lakeFlag } from "../flags.ts";
import { say } from "../print/terminal.ts";

async function reportCommand({ lake, out }: { lake: string; out: string }): Promise<void> {
  const path = resolve(out);
  if (/^\w+:\/\//.test(out)) throw new Fault("usage", "--out must be a file on this machine.");
  if (lakeFolders(lake).some((folder) => isWithin(realLocation(path), folder))) {
    throw new Fault(
      "usage",
      `${path} is among the lake's own files, where readers would trip on it. Choose another --out.`,
    );
  }
  const [{ gatherFigures }, { page }] = await Promise.all([
    import("../report/figures.ts"),
    import("../report/page.ts"),
  ]);
  const html = page(await gatherFigures(await openStore(lake)));
  await mkdir(dirname(path), { recursive: true })
    .then(() => writeFile(path, html))
    .catch((error: unknown) => Promise.reject(localFault(error, "write", path)));
  say(`Wrote ${path}`);
}

export function addReport(program: Command): void {
  program
    .command("report")
    .description("write one self-contained HTML page of charts and data quality")
    .addOption(lakeFlag())
    .option("--out <file>", "where to write it", "report.html")
    .addHelpText("after", examples("sparkify report --lake lake --out report.html"))
    .action(reportCommand);
}
