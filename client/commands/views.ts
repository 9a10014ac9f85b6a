import { Argument, Option } from "commander";
import type { Command } from "commander";
import { parseLocation } from "../../lake/core/store/location.ts";
import { openStore } from "../../lake/core/store/open.ts";
import { DEFINITION_FILE } from "../../lake/domain/definition/definition.ts";
import { BUILT_IN } from "../../lake/domain/model/schema.ts";
import { ANALYSIS_VIEWS, VIEW_DIALECTS } from "../../lake/readers/query/analysis-views.ts";
import type { AnalysisView, ViewDialect } from "../../lake/readers/query/analysis-views.ts";
import { lakeHere } from "../definition/here.ts";
import { examples } from "../flags.ts";
import { say } from "../print/terminal.ts";

async function viewsCommand(
  view: AnalysisView | undefined,
  { dialect, lake: given }: { dialect: ViewDialect; lake?: string },
): Promise<void> {
  const lake = given ?? (await lakeHere());
  const { readManifest } = await import("../../lake/domain/state/manifest.ts");
  const columns = lake ? (await readManifest(await openStore(lake))).options : BUILT_IN;
  const { viewScript } = await import("../../lake/readers/warehouse/view-scripts.ts");
  const heading = (name: string) => (dialect === "dbt" && !view ? `-- models/${name}.sql\n` : "");
  say((view ? [view] : ANALYSIS_VIEWS).map((name) => heading(name) + viewScript(name, dialect, columns)).join("\n\n"));
}

export function addViews(program: Command): void {
  program
    .command("views")
    .description("print the SQL of plays, sessions and user_levels, for a warehouse or dbt")
    .addArgument(new Argument("[view]", "one of them (default: all)").choices(ANALYSIS_VIEWS))
    .addOption(new Option("--dialect <dialect>", "whose table names to use").choices(VIEW_DIALECTS).default("duckdb"))
    .option(
      "--lake <location>",
      `a lake whose own columns join plays (default: that of ${DEFINITION_FILE}, or none)`,
      parseLocation,
    )
    .addHelpText(
      "after",
      examples("sparkify views --dialect snowflake", "sparkify views plays --dialect dbt > models/plays.sql"),
    )
    .action(viewsCommand);
}
