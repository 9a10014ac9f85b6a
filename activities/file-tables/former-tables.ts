import { take } from "../../lake/core/columns/reshape.ts";
import { isBuiltInKind } from "../../lake/domain/model/source-kinds.ts";
import { buildsOnFindings } from "../../lake/domain/run/commands.ts";
import type { Source } from "../../lake/domain/state/kept.ts";
import type { Rewrite } from "../rewrite/rewrite.ts";
import { isFileTable } from "../run.ts";
import type { Run } from "../run.ts";

/** Returns a test for the sources of the tables from files that the run's definition lacks. */
const formerTest = (run: Run) => (source: Source) => !isBuiltInKind(source.kind) && !isFileTable(run, source.kind);

/**
 * A table that leaves the definition takes its records along. Past states keep theirs, so a rollback brings it back.
 */
export const DROPPING_TABLES: Rewrite = {
  title: "drop former tables",
  verb: "changed",
  edits: "rows",
  reach: "present",
  isDue: (_lake, { run }) => run.definition.isChanged || buildsOnFindings(run.command),
  batchesOf: ({ run, present }) => present.sources.filter(formerTest(run)).map(({ batch }) => batch),
  editor: async () => ({ editOf: () => (frame) => take(frame, []) }),
  noter({ run }) {
    const isFormer = formerTest(run);
    return (source) => (isFormer(source) && source.state !== "forgotten" ? undefined : source);
  },
};
