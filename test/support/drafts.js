import { join } from "node:path";
import { commentedYaml } from "../../client/definition/comments.ts";
import { draftOfInput } from "../../client/definition/draft.ts";
import { DefinitionFile } from "../../client/definition/file.ts";
import { tryReading } from "../../client/definition/guess/trial.ts";
import { inputsOfKind } from "../../lake/domain/definition/inputs.ts";
import { discover } from "../../lake/domain/input/discover.ts";
import { checkExpressions } from "../../lake/readers/query/expressions/check.ts";
import { newFolder, put } from "./places.js";

// Runs `init` and reads its input under the file that it writes, without a server.

/**
 * Writes `sparkify.yaml` into a folder, and reads all the logs under it.
 * Each play is its time, song, artist and length.
 */
export async function readUnder(home, text) {
  await put(home, { "sparkify.yaml": text });
  const definition = new DefinitionFile(join(home, "sparkify.yaml")).definition();
  await checkExpressions(definition);
  const [input] = inputsOfKind(definition, "logs");
  const { files } = await discover(input, { output: definition.lake, ownsEvents: false, definedBy: "file" });
  const { plays, bad } = await tryReading(input, files, false);
  const { from: _from, ...reading } = definition.logs[0];
  return {
    reading,
    songs: definition.songs?.[0].fields,
    bad,
    listeners: [...new Set(plays.map(({ userId }) => userId))],
    plays: plays.sort((a, b) => a.ts - b.ts).map(({ ts, song, artist, length }) => [ts, song, artist, length]),
  };
}

/** `places` has the flags of `init`, relative to the folder of the files. */
export async function drafted(files, places = { logs: Object.keys(files)[0].split("/")[0] }) {
  const home = await put(newFolder(), files);
  const given = Object.entries({ output: "lake", ...places }).map(([flag, place]) => [flag, join(home, place)]);
  const draft = await draftOfInput(Object.fromEntries(given));
  const text = commentedYaml(draft, home);
  return {
    home,
    text,
    said: draft.findings.join("\n"),
    warnings: draft.warnings,
    failure: draft.failure,
    offers: draft.offers.map(({ name }) => name),
    ...(await readUnder(home, text)),
  };
}
