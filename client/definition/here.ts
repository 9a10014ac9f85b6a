import { existsSync } from "node:fs";
import { DEFINITION_FILE } from "../../lake/domain/definition/definition.ts";
import type { DefinitionFile } from "./file.ts";

// In a folder with a `sparkify.yaml`, the commands are about its lake unless they name another.

async function definitionHere(): Promise<DefinitionFile | undefined> {
  if (!existsSync(DEFINITION_FILE)) return undefined;
  const file = await import("./file.ts");
  return new file.DefinitionFile(DEFINITION_FILE);
}

export async function lakeHere(): Promise<string | undefined> {
  return (await definitionHere())?.lake();
}
