// Says when an event that a run has read is one that a repair had recovered, although the two differ in their identity.
// Rule 4 of docs/guarantees.md holds here too: an equal time alone is never enough, and where only that
// speaks for a copy, the run stops if an earlier reading can tell.

import type { Store } from "../../lake/core/store/store.ts";
import { sourceOf } from "../../lake/domain/input/names.ts";
import { hasUsers } from "../../lake/domain/model/kinds.ts";
import { EVENT_IDENTITY } from "../../lake/domain/model/records.ts";
import type { EventRecord } from "../../lake/domain/model/records.ts";
import { userPathOf } from "../../lake/domain/model/user-paths.ts";
import type { Part, Source } from "../../lake/domain/state/kept.ts";
import { lastKnownManifest } from "../../lake/domain/state/manifest.ts";
import type { Manifest } from "../../lake/domain/state/manifest.ts";
import { Fault } from "../../lake/fault.ts";
import { groupBy } from "../../lake/lists.ts";
import { shellWord } from "../../lake/wording.ts";
import { userPathOfSource } from "../erasure/id-places.ts";
import type { Run } from "../run.ts";
import { changedFieldsOf, DETAILS, isNewlyPlaced } from "./changed-fields.ts";
import type { EventField } from "./changed-fields.ts";
import { logsWithoutUsers, refusalOfLostUsers } from "./other-layout.ts";
import { repaired } from "./same-events.ts";
import type { NarrowSameness, Sameness } from "./same-events.ts";

/** Beside the time, at least one of these must be there and be equal. */
const WITNESSES: EventField[] = ["userId", "sessionId", "song"];

/** `songplays` has no title, and has the artist and length of the matched song. */
const UNKNOWN_IN_PLAYS: EventField[] = ["itemInSession", "song", "artist", "length"];

function samenessWithout(ignored: EventField[]): NarrowSameness {
  const compared = [...EVENT_IDENTITY, ...DETAILS].filter((field) => !ignored.includes(field));
  const valueOf = (event: EventRecord, field: EventField) =>
    field === "song" || field === "artist" ? repaired(event[field]) : event[field];
  return {
    sameness: (event) => [event.ts, ...compared.map((field) => valueOf(event, field))],
    isTried: (event) => WITNESSES.some((field) => compared.includes(field) && event[field] !== null),
  };
}

export class OtherReadings {
  readonly #run: Run;
  readonly #manifest: Manifest | undefined;
  readonly #logs: Map<string, Source>;
  readonly #withoutUsers: Set<string>;

  private constructor(run: Run, manifest: Manifest | undefined, logs: Source[], withoutUsers: Set<string>) {
    this.#run = run;
    this.#manifest = manifest;
    this.#logs = new Map(logs.map((source) => [source.url, source]));
    this.#withoutUsers = withoutUsers;
  }

  /** `read` are the sources whose rows are in the extracts `fresh`. */
  static async of(lake: Store, run: Run, read: Source[], fresh: Part[]): Promise<OtherReadings> {
    const { manifest } = await lastKnownManifest(lake);
    return new OtherReadings(run, manifest, read.filter(hasUsers), await logsWithoutUsers(lake, read, fresh));
  }

  /** What to try once `sameness` has found all the equal copies. */
  samenessesAfter(sameness: Sameness, { arePartialPlays }: { arePartialPlays: boolean }): NarrowSameness[] {
    const sameButUser: Sameness = (event) => sameness({ ...event, userId: null });
    const ways = groupBy(this.#logs.values(), ({ inputs, readAs }) => `${inputs} ${readAs}`);
    const ofChangedFields = [...ways.values()].flatMap((logs) => {
      const urls = new Set(logs.map(({ url }) => url));
      return changedFieldsOf(logs[0]!, this.#manifest).map((changed) => ({
        ...samenessWithout([...changed, ...(arePartialPlays ? UNKNOWN_IN_PLAYS : [])]),
        mayBeCopy: ({ file }: EventRecord) => sourceOf(file, urls) !== undefined,
      }));
    });
    return [
      // The recovered rows may be from before anyone said where the users' ids are.
      {
        sameness: sameButUser,
        isTried: ({ userId }) => userId === null,
        mayBeCopy: ({ file }) => userPathOfSource(this.#logs.get(sourceOf(file, this.#logs)!)!) !== userPathOf([]),
      },
      ...ofChangedFields,
      // Or the run may lack that path, which `assertKeepsUsers` then refuses.
      { sameness: sameButUser, mayBeCopy: (kept) => this.#lacksUsers(kept) },
    ];
  }

  assertKeepsUsers(recovered: EventRecord[], copies: (EventRecord | undefined)[]): void {
    const lossy = copies.find((copy, index) => copy && this.#lacksUsers(copy) && recovered[index]!.userId !== null);
    if (lossy) throw refusalOfLostUsers(this.#run, lossy.file);
  }

  /**
   * Stops a run that reads a log for the first time and in a new way, while recovered events that may be that
   * log's have found no copy. A run in the old way can tell. `findsMore` says whether one more sameness would
   * give any of them a copy.
   */
  async assertNoneInDoubt(
    unknown: Source[],
    hasLeftOver: boolean,
    findsMore: (last: NarrowSameness) => Promise<boolean>,
  ) {
    const withNew = (fields: readonly string[]) =>
      unknown.filter((source) => fields.some((field) => isNewlyPlaced(source, field, this.#manifest)));
    const [withOtherTimes] = hasLeftOver ? withNew(["ts"]) : [];
    const others = hasLeftOver ? withNew(EVENT_IDENTITY) : [];
    const urls = new Set(others.map(({ url }) => url));
    const atSameTime = {
      sameness: ({ ts }: EventRecord) => [ts],
      mayBeCopy: ({ file }: EventRecord) => sourceOf(file, urls) !== undefined,
    };
    const doubtful = withOtherTimes ?? (others.length > 0 && (await findsMore(atSameTime)) ? others[0] : undefined);
    if (!doubtful) return;
    throw new Fault(
      "fatal",
      `The lake has events that a repair recovered without their source. They may be those of ${doubtful.url}, which this run reads with other fields, and would then count twice. No table was changed.\n` +
        `First let the lake find its sources with the fields that it has: sparkify run --lake ${shellWord(this.#run.output)}\nThen make this change again.`,
    );
  }

  #lacksUsers({ file }: EventRecord): boolean {
    return sourceOf(file, this.#withoutUsers) !== undefined;
  }
}
