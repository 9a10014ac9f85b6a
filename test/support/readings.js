import { inputsOfKind } from "../../lake/domain/definition/inputs.ts";
import { parseDefinition } from "../../lake/domain/definition/parse.ts";
import { readAsOf, readingOf } from "../../lake/domain/input/read-as.ts";

/** A checked definition with one input of logs, which has all the keys but `columns`, `keepFields` and `mask`. */
export function definitionFor({ columns, keepFields, mask, ...input }) {
  const written = { lake: "lake", logs: { from: "logs", ...input }, columns: { logs: columns }, keepFields, mask };
  return parseDefinition(written, "/");
}

/** Its reading as a worker gets it: from the text that the lake stores with a source. */
export function readingFor(given) {
  return readingOf("logs", readAsOf("logs", inputsOfKind(definitionFor(given), "logs")[0].reading));
}
