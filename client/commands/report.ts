import type { Command } from "commander";
import { openStore } from "../../lake/core/store/open.ts";
import { Fault } from "../../lake/fault.ts";
import { date, examples, lakeFlag, timeZoneFlag } from "../flags.ts";
import { say } from "../print/terminal.ts";
import type { DateRange } from "../report/figures.ts";
import { outputPath, writeOutput } from "./output-file.ts";

async function reportCommand({ lake, out, ...range }: DateRange & { lake: string; out: string }): Promise<void> {
  const path = await outputPath(out, lake);
  if (range.from && range.to && range.from > range.to) throw new Fault("usage", "--from must not be after --to.");
  const [{ gatherFigures }, { page }] = await Promise.all([
    import("../report/figures.ts"),
    import("../report/page.ts"),
  ]);
  await writeOutput(path, page(await gatherFigures(await openStore(lake), range)));
  say(`Wrote ${path}`);
}

export function addReport(program: Command): void {
  program
    .command("report")
    .description("write one self-contained HTML page of charts and data quality")
    .addOption(lakeFlag())
    .option("--out <file>", "where to write it", "report.html")
    .option("--from <date>", "the first day to count", date)
    .option("--to <date>", "the last day to count", date)
    .addOption(timeZoneFlag("the zone of the days and hours"))
    .addHelpText(
      "after",
      examples(
        "sparkify report --lake lake --out report.html",
        "sparkify report --lake lake --from 2018-11-01 --to 2018-11-07 --time-zone America/New_York",
      ),
    )
    .action(reportCommand);
}
