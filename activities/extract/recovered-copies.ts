import { columnNamed, toRows, valueAt } from "../../lake/core/columns/frame.ts";
import type { Frame, Value } from "../../lake/core/columns/frame.ts";
import { filter } from "../../lake/core/columns/reshape.ts";
import type { Store } from "../../lake/core/store/store.ts";
import { hasUsers, holdsRecords } from "../../lake/domain/model/kinds.ts";
import { BLANK_EVENT, isRowsOfTable, PLAY_PAGE } from "../../lake/domain/model/records.ts";
import type { PartKind } from "../../lake/domain/model/records.ts";
import { holdsPartialPlays, isUnknownSource } from "../../lake/domain/model/source-names.ts";
import { loadRows } from "../../lake/domain/state/arrow-files.ts";
import { filesHolding } from "../../lake/domain/state/kept.ts";
import type { Extracts, Part, Source } from "../../lake/domain/state/kept.ts";
import { indices } from "../../lake/lists.ts";
import { Unmasker } from "../definition/lifted-masks.ts";
import { Masker } from "../definition/masking.ts";
import { definitionOfRun } from "../definition/run-definition.ts";
import { RecoveredRows } from "../file-tables/recovered-rows.ts";
import type { Run } from "../run.ts";
import { countValues, ValueCounts } from "./nulled-values.ts";
import { OtherReadings } from "./other-readings.ts";
import { rewriteBatch } from "./parts.ts";
import { keptCopiesOf, SAME_EVENT, SAME_PLAY, samenessesOfHashedSongs } from "./same-events.ts";

async function valuesIn(lake: Store, files: string[], name: string): Promise<Set<Value>> {
  const values = new Set<Value>();
  for (const file of files) for (const row of await loadRows(lake, file, { [name]: "text?" })) values.add(row[name]!);
  return values;
}

/**
 * Rows that a repair recovered without knowing their source give way once a source with the same rows is
 * read. Otherwise they would outlive that source's corrections. `nulled` says which of their values the new
 * rows lack. `firstRead` are the sources that the lake did not know before this run, and `unchanged` those
 * that it had whole as they are.
 */
export async function dropRecoveredCopies(
  lake: Store,
  run: Run,
  { sources, parts }: Extracts,
  fresh: Part[],
  { firstRead, unchanged }: Record<"firstRead" | "unchanged", Source[]>,
): Promise<Extracts & { nulled: string[] }> {
  const droppedEvents = new ValueCounts();
  const recovered = fresh.length ? sources.filter((source) => isUnknownSource(source.url)) : [];
  if (recovered.length === 0) return { sources, parts, nulled: [] };

  const stored = await definitionOfRun(lake, run);
  const masker = run.definition.masks.adds ? Masker.of(lake, stored) : undefined;
  const unmasker = Unmasker.of(lake, stored);
  const freshBatches = new Set(fresh.map(({ batch }) => batch));
  const readings = await OtherReadings.of(
    lake,
    run,
    sources.filter(({ batch }) => freshBatches.has(batch)),
    fresh,
  );

  const ofTables = new RecoveredRows(lake, stored, { sources, parts: fresh }, unchanged);

  /** The recovered rows may lack a mask that the new ones have, or have one that those lack. */
  async function inFormOfFresh(source: Source, frame: Frame, holds: PartKind): Promise<Frame> {
    const masked = masker?.mask(frame, holds) ?? frame;
    return unmasker?.unmask(masked, holds, [source], fresh) ?? masked;
  }

  async function isCopy(source: Source, frame: Frame, holds: PartKind): Promise<boolean[]> {
    if (isRowsOfTable(holds)) return ofTables.copiesIn(frame, source.kind);
    if (holds === "events" || holds === "times") {
      const events = toRows(frame).map((row) => ({ ...BLANK_EVENT, page: PLAY_PAGE, ...row }));
      const sameness = holdsPartialPlays(source.url) ? SAME_PLAY : SAME_EVENT;
      if (holds === "times")
        return (await keptCopiesOf(lake, events, fresh, [({ ts, page }) => [ts, page]])).map(Boolean);

      const looser = readings.samenessesAfter(sameness, { arePartialPlays: holdsPartialPlays(source.url) });
      const samenesses = [sameness, ...samenessesOfHashedSongs(run, stored)];
      const copies = await keptCopiesOf(lake, events, fresh, samenesses, looser);
      readings.assertKeepsUsers(events, copies);
      await readings.assertNoneInDoubt(firstRead.filter(hasUsers), copies.includes(undefined), async (last) => {
        const more = await keptCopiesOf(lake, events, fresh, samenesses, [...looser, last]);
        return more.some((copy, index) => copy && !copies[index]);
      });
      return copies.map(Boolean);
    }
    const catalogKey = holds === "songs" ? "song_id" : "artist_id";
    const name = holds === "users" ? "userId" : catalogKey;
    const found = await valuesIn(lake, filesHolding(fresh, holds === "users" ? "latest" : "songs"), name);
    return indices(frame.rows).map((row) => found.has(valueAt(columnNamed(frame, name), row)));
  }

  for (const source of recovered) {
    const batchParts = parts.filter((part) => part.batch === source.batch);
    let dropped = 0;
    const left = await rewriteBatch(lake, source.batch, batchParts, async (asKept, holds) => {
      const frame = await inFormOfFresh(source, asKept, holds);
      const copies = await isCopy(source, frame, holds);
      const rest = filter(asKept, (row) => !copies[row]);
      if (holds === "events" && !holdsPartialPlays(source.url)) droppedEvents.add(frame, (row) => copies[row]!);
      if (holdsRecords(holds)) dropped += frame.rows - rest.rows;
      return rest;
    });
    parts = [...parts.filter((part) => part.batch !== source.batch), ...left];
    const remaining = left.length > 0 ? [{ ...source, records: source.records - dropped }] : [];
    sources = sources.flatMap((each) => (each === source ? remaining : [each]));
  }
  if (droppedEvents.rows === 0) return { sources, parts, nulled: ofTables.findings() };
  const losses = droppedEvents.nulledIn(await countValues(lake, "logs", sources, fresh));
  const finding =
    `Reading the sources of rows that a repair recovered turns values to null: ${losses.join(", ")}. ` +
    "They may have been read with other --field or --keep-fields options.";
  return { sources, parts, nulled: [...(losses.length > 0 ? [finding] : []), ...ofTables.findings()] };
}
