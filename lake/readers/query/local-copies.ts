import { createWriteStream } from "node:fs";
import { mkdir, readdir, rename, rm } from "node:fs/promises";
import { join } from "node:path";
import { pipeline } from "node:stream/promises";
import { fingerprint, meter } from "../../checksum.ts";
import { lakeCache } from "../../core/store/cache-folder.ts";
import { inFlight } from "../../core/store/in-flight.ts";
import { child, isS3 } from "../../core/store/location.ts";
import type { Store } from "../../core/store/store.ts";
import { repairCommand } from "../../damage.ts";
import { keyOf } from "../../domain/state/kept.ts";
import { Fault } from "../../fault.ts";
import { localFault } from "../../file-faults.ts";

/** A file of ours has a checksum to hold it to. Another writer's has only the version that it was listed with. */
export type Wanted = { path: string; key?: string | null } & ({ checksum: string } | { version: string });

const nameOf = (file: Wanted) => ("checksum" in file ? file.checksum : fingerprint(`${file.path} ${file.version}`));

/** Copies one of the lake's files to this machine, and returns the size and checksum of what came. */
export async function download(lake: Store, key: string, to: string) {
  const opened = await lake.open(key);
  if (!opened) return undefined;
  const { pass, reading } = meter();
  await pipeline(pass(opened.chunks), createWriteStream(to)).catch((error: unknown) =>
    Promise.reject(localFault(error, "write", to)),
  );
  return reading();
}

export function differs(lake: Store, path: string, how: string): Fault {
  return new Fault(
    "fatal",
    `${child(lake.root, path)} ${how}. If a run is writing to the lake, try again when it has ended. Otherwise fix it with: ${repairCommand(lake.root)}`,
  );
}

/**
 * Paths on this machine for one table's files. Those of a lake on S3 are cached under their checksums, so a file is
 * downloaded again only when it has changed.
 */
export async function localCopies(
  lake: Store,
  table: string,
  { wanted: files, all }: { wanted: Wanted[]; all: Wanted[] },
): Promise<string[]> {
  if (!isS3(lake.root)) {
    for (const path of files.map(keyOf)) if (!(await lake.stat(path))) throw differs(lake, path, "is missing");
    return files.map((file) => child(lake.root, keyOf(file)));
  }
  const folder = lakeCache(lake.root, table);
  await mkdir(folder, { recursive: true, mode: 0o700 }).catch((error: unknown) =>
    Promise.reject(localFault(error, "create", folder)),
  );
  const cached = new Set(await readdir(folder));
  await inFlight(
    lake,
    files.filter((file) => !cached.has(nameOf(file))),
    async (file) => {
      const path = keyOf(file);
      const name = nameOf(file);
      const partial = join(folder, `${name}.${process.pid}`);
      const got = await download(lake, path, partial);
      if (got && (!("checksum" in file) || got.checksum === name)) return rename(partial, join(folder, name));
      await rm(partial, { force: true });
      throw differs(lake, path, got ? "is not the file that the manifest names" : "is missing");
    },
  );
  for (const file of all) cached.delete(nameOf(file));
  // A name with a dot in it may be another query's download in progress.
  for (const name of cached) if (!name.includes(".")) await rm(join(folder, name), { force: true });
  return files.map((file) => join(folder, nameOf(file)));
}
