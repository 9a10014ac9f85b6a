import { wordOf } from "../../lake/core/columns/frame.ts";
import type { Row, TextColumn } from "../../lake/core/columns/frame.ts";
import type { Store } from "../../lake/core/store/store.ts";
import { sourceOf } from "../../lake/domain/input/names.ts";
import { resultKey } from "../../lake/domain/run/tasks.ts";
import type { Tasks } from "../../lake/domain/run/tasks.ts";
import { loadRows, saveRows } from "../../lake/domain/state/arrow-files.ts";
import { PARTS, SOURCES } from "../../lake/domain/state/kept.ts";
import type { Part, Source } from "../../lake/domain/state/kept.ts";
import { readManifest } from "../../lake/domain/state/manifest.ts";
import { groupBy } from "../../lake/lists.ts";
import { leased } from "../leased.ts";
import type { Run } from "../run.ts";
import { saveTasks } from "../staging.ts";
import type { Task } from "../step.ts";
import { fromFiles, rewriteBatch } from "./parts.ts";

/** What becomes of a known source. `newUrl` is where it has moved to, or where the file that replaces it is. */
export const SOURCE_EDITS = {
  kind: SOURCES.kind,
  url: "text",
  batch: "text",
  action: wordOf<"drop" | "move" | "forget">(),
  newUrl: "text?",
  /** For a source that is forgotten: the checksum by which the lake will know it. */
  checksum: SOURCES.checksum,
} as const;
export type SourceEdit = Row<typeof SOURCE_EDITS>;

export function sourceEdit(source: Source, action: SourceEdit["action"], newUrl: string | null = null): SourceEdit {
  const { kind, url, batch, checksum } = source;
  return { kind, url, batch, action, newUrl, checksum };
}

/** One task for each kept extract that the edits touch. */
export function saveSourceEdits(lake: Store, run: Run, edits: SourceEdit[]): Promise<Tasks> {
  const batches = [...groupBy(edits, (edit) => edit.batch).values()];
  return saveTasks(lake, `${run.folder}/prune`, {
    shape: SOURCE_EDITS,
    batches,
    unit: "file",
    sizeOf: (batch) => batch.length,
  });
}

/** Rewrites one batch without the rows of sources that go, and with the new names of those that have moved. */
export function applySourceEdits(lake: Store, edits: SourceEdit[], parts: Part[]): Promise<Part[]> {
  const { batch } = edits[0]!;
  const byUrl = new Map(edits.map((edit) => [edit.url, edit]));
  const editOf = (file: string) => byUrl.get(sourceOf(file, byUrl) ?? "");
  function renamed(file: string): string {
    const edit = editOf(file);
    return edit ? edit.newUrl + file.slice(edit.url.length) : file;
  }
  return rewriteBatch(
    lake,
    batch,
    parts.filter((part) => part.batch === batch),
    (frame) => {
      const left = fromFiles(frame, (file) => (editOf(file)?.action ?? "move") === "move");
      const origin = left.columns.file as TextColumn;
      return { ...left, columns: { ...left.columns, file: { ...origin, values: origin.values.map(renamed) } } };
    },
  );
}

/** Brings one kept extract level with its sources. The step has the name that recorded histories know it by. */
export const prune = leased(async ({ lake }, { key }: Task) => {
  const edits = await loadRows(lake, key, SOURCE_EDITS);
  const parts = await loadRows(lake, (await readManifest(lake)).lists.parts, PARTS);
  await saveRows(lake, resultKey(key), PARTS, await applySourceEdits(lake, edits, parts));
  return resultKey(key);
});
