// Checks a definition and its SQL, and runs the tests beside it.

import { readdirSync } from "node:fs";
import { dirname, join } from "node:path";
import { storedAfter } from "../activities/definition/new-definition.ts";
import { inFlight } from "../lake/core/store/in-flight.ts";
import { NOTHING_CHANGED } from "../lake/domain/definition/mistakes.ts";
import type { Keys } from "../lake/domain/definition/mistakes.ts";
import { parseSqlTest } from "../lake/domain/definition/sql-test.ts";
import type { SampleRow } from "../lake/domain/run/diff.ts";
import type { StateDefinition } from "../lake/domain/state/stored-definition.ts";
import { codeOf, Fault } from "../lake/fault.ts";
import { runSqlTest } from "../lake/readers/query/own-sql/run-test.ts";
import { DefinitionFile } from "./definition/file.ts";
import { OR_ANY_PLACE } from "./definition/variables.ts";
import { YamlFile } from "./definition/yaml-file.ts";

type Row = NonNullable<SampleRow["before"]>;

export interface TestOutcome {
  file: string;
  passed: boolean;
  /** Why it could not be run. */
  problem?: string;
  /** The expected rows that did not come, the others that came, and the given tables that nothing has read. */
  missing: Row[];
  unexpected: Row[];
  unread: string[];
}

const withoutRemedy = ({ message }: Fault) => message.replace(`\n${NOTHING_CHANGED}`, "");

function testFilesIn(folder: string): string[] {
  try {
    const names = readdirSync(folder, { recursive: true, encoding: "utf8" });
    return names
      .filter((name) => /\.ya?ml$/i.test(name))
      .sort()
      .map((name) => join(folder, name));
  } catch (error) {
    if (codeOf(error) === "ENOENT") return [];
    throw new Fault("usage", `Cannot read ${folder} (${codeOf(error)}).`);
  }
}

/**
 * A value keeps its spelling, so that `007` is those three digits in a text.
 * Inside a mapping or a list it is what YAML takes it for.
 */
function testIn(file: YamlFile) {
  const isOfRow = (at: Keys) => at.length <= (at[0] === "given" ? 4 : 3);
  return parseSqlTest(
    file.value(({ value, source }, at) =>
      value !== null && typeof value !== "string" && isOfRow(at) ? source : value,
    ),
  );
}

async function outcomeOf(stored: StateDefinition, path: string): Promise<TestOutcome> {
  let file: YamlFile | undefined;
  try {
    file = new YamlFile(path);
    const { differing, unread } = await runSqlTest(stored, testIn(file));
    const missing = differing.flatMap(({ before }) => (before ? [before] : []));
    const unexpected = differing.flatMap(({ after }) => (after ? [after] : []));
    return { file: path, passed: differing.length === 0, missing, unexpected, unread };
  } catch (error) {
    if (!(error instanceof Fault)) throw error;
    const problem = withoutRemedy((file?.explained(error) ?? error) as Fault);
    return { file: path, passed: false, problem, missing: [], unexpected: [], unread: [] };
  }
}

/** It throws the mistakes in the definition and its SQL. */
export async function testProject(
  path: string,
): Promise<{ stored: StateDefinition; folder: string; tests: TestOutcome[] }> {
  const file = new DefinitionFile(path);
  const { lake: _lake, ...definition } = file.definition(OR_ANY_PLACE);
  const stored = await storedAfter(undefined, definition).catch((error: unknown) =>
    Promise.reject(file.explained(error)),
  );
  const folder = join(dirname(path), "tests");
  const tests = await inFlight({ concurrency: 2 }, testFilesIn(folder), (each) => outcomeOf(stored, each));
  return { stored, folder, tests };
}
