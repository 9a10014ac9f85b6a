import { execFile } from "node:child_process";
import { accessSync, constants } from "node:fs";
import { delimiter, join } from "node:path";
import { promisify } from "node:util";
import { isAtLeast } from "./binaries.ts";
import type { Binary } from "./binaries.ts";

export const execute = promisify(execFile);

export const fileNameOf = (program: string) => program + (process.platform === "win32" ? ".exe" : "");

export function isExecutable(path: string): boolean {
  try {
    accessSync(path, constants.X_OK);
    return true;
  } catch {
    return false;
  }
}

export function onPath(program: string): string | undefined {
  const folders = (process.env.PATH ?? "").split(delimiter).filter(Boolean);
  return folders.map((folder) => join(folder, fileNameOf(program))).find(isExecutable);
}

export const condaClient = () => ["micromamba", "mamba", "conda"].map(onPath).find(Boolean);

/** "0" if the program does not run, or does not say. */
export async function versionOf({ versionCheck }: Binary, path: string): Promise<string> {
  const { stdout } = await execute(path, [versionCheck.argument], { timeout: 10_000 }).catch(() => ({ stdout: "" }));
  return versionCheck.pattern.exec(stdout)?.[1] ?? "0";
}

export const isRecent = async (binary: Binary, path: string) =>
  isAtLeast(await versionOf(binary, path), binary.versionCheck.least);
