import { copyOf, decodeBytes } from "../../core/codecs/encoding.ts";
import { sum } from "../../lists.ts";
import { plainKey } from "../model/fields.ts";
import type { Fields } from "../model/fields.ts";
import { isSamePath } from "../model/user-paths.ts";
import { recordsIn, unquoted } from "./envelopes.ts";
import type { Enclosed } from "./envelopes.ts";
import { extraMember } from "./extra.ts";
import type { ExtraFields } from "./extra.ts";
import type { Layout } from "./kernel/kernel.ts";
import { LAYOUT_BYTES } from "./kernel/memory.ts";
import { MAX_MEMBERS } from "./limits.ts";
import { scanValue, skipSpace } from "./scan.ts";
import type { Member } from "./scan.ts";
import type { Token } from "./values.ts";

const MAX_KEYS_REMEMBERED = 1000;
/** The kernel is not taught the layout of a record that is longer than this. */
const MAX_LEARNED_RECORD_BYTES = 64 * LAYOUT_BYTES;

interface Key {
  /** As the record spells it, with dots between the levels. */
  name: string;
  /** As `plainKey` gives it. */
  plain: string;
}

/** A value that no `--field` path leads into. */
interface Leaf extends Key {
  /** The text that it stands in: the record's, or that of a JSON string inside the record. */
  text: string;
  from: number;
  to: number;
  isNested: boolean;
  /** The plain key of the record's own member that it is, or is in. */
  top: string;
}

/** Which of a record's leaves go where. */
interface Assignment {
  /** The leaf of each field, by place. */
  chosen: (Leaf | undefined)[];
  /** The leaves for the `extra` column, by name. */
  kept: Map<string, Leaf>;
  /** The keys that are ignored. */
  unknown: string[];
  /** The places of the fields that were found under the path that `--field` gives. */
  foundByPath: number[];
}

export interface ReadRecord extends Pick<Assignment, "unknown" | "foundByPath"> {
  /** Each field's value as it is written, by place. */
  tokens: Token[];
  /** The members of the `extra` column. */
  extra: string[];
  /** How many of the fields that tell a record it has. */
  fields: number;
  /** Whether its fields mark it as a record, even inside an envelope. */
  isMarked: boolean;
  /** The record's layout, if the kernel can follow it. */
  layout(): Layout | undefined;
}

/** Of two keys for one field, the one with the higher rank wins. Among equals the later wins, as in `JSON.parse`. */
const RANK = { looseSpelling: 0, exactSpelling: 1, namedByOption: 2, exactPath: 3 };

const tokenOf = ({ text, from, to }: Leaf) => text.slice(from, to);

/** The members of an object or array, or of one that a JSON string holds. */
export function membersAt(text: string, from: number, to: number): { text: string; members: Member[] } | undefined {
  const isString = text[from] === '"';
  const source = isString ? unquoted(text.slice(from, to)) : text;
  const start = isString ? skipSpace(source, 0) : from;
  if (source[start] !== "{" && source[start] !== "[") return undefined;

  const scanned = scanValue(source, start);
  if (scanned.end === undefined) return undefined;
  const hasTrailingText = isString && skipSpace(source, scanned.end) < source.length;
  const { members } = scanned;
  if (hasTrailingText || members.length === 0 || members.length > MAX_MEMBERS) return undefined;
  return { text: source, members };
}

/**
 * The layout to teach the kernel.
 * A record without fields may be an envelope the next time, and it would not look inside.
 */
export function learnableLayoutOf(text: string, record: ReadRecord): Layout | undefined {
  return record.fields > 0 && text.length < MAX_LEARNED_RECORD_BYTES ? record.layout() : undefined;
}

/** Works out which of an object's members hold which fields. */
export class MemberReader {
  readonly #fields: Fields;
  readonly #extras: ExtraFields;
  /** Decoded keys, by their spelling in the JSON. */
  readonly #keys = new Map<string, Key>();

  constructor(fields: Fields, extras: ExtraFields) {
    this.#fields = fields;
    this.#extras = extras;
  }

  read(text: string, members: Member[]): ReadRecord {
    const { tellingCount, markers, leastFields, signs } = this.#fields;
    const leaves = this.#leavesOf(text, members);
    const assignment = this.#assign(leaves);
    const { chosen, kept, unknown, foundByPath } = assignment;
    const has = chosen.slice(0, tellingCount).map(Boolean);
    if (signs.length > 0) for (const place of this.#computableIn(text, members, has)) has[place] = true;
    const fields = sum(has, Number);
    return {
      tokens: chosen.map((leaf) => leaf && tokenOf(leaf)),
      extra: [...kept].map(([name, leaf]) => extraMember(name, tokenOf(leaf))),
      unknown,
      foundByPath,
      fields,
      isMarked: fields >= leastFields && markers.some((place) => has[place]),
      layout: () => this.#layoutOf(text, leaves, assignment),
    };
  }

  /** The records inside a JSON value, as `recordsIn` gives them. */
  enclosedIn(value: string): Enclosed[] | undefined {
    return recordsIn(value, (text, members) => this.read(text, members).isMarked);
  }

  /**
   * The computed fields of which an object has a key.
   * One whose expression names no key counts wherever another field is.
   */
  #computableIn(text: string, members: Member[], has: boolean[]): number[] {
    const { signs } = this.#fields;
    const own = new Set(members.map(([from, to]) => this.#decodeKey(text.slice(from, to)).plain));
    const named = signs.filter(({ keys }) => keys.some((key) => own.has(key)));
    const unnamed = named.length > 0 || has.includes(true) ? signs.filter(({ keys }) => keys.length === 0) : [];
    return [...named, ...unnamed].map(({ place }) => place);
  }

  #decodeKey(raw: string): Key {
    const known = this.#keys.get(raw);
    if (known) return known;

    const name = JSON.parse(decodeBytes(raw)) as string;
    const key = { name, plain: plainKey(name) };
    if (this.#keys.size < MAX_KEYS_REMEMBERED && raw.length < 200) this.#keys.set(copyOf(raw), key);
    return key;
  }

  /** The members, with each one that a `--field` path leads into replaced by its own. */
  #leavesOf(text: string, members: Member[], parent?: Key & Pick<Leaf, "top">): Leaf[] {
    return members.flatMap(([keyFrom, keyTo, from, to], index): Leaf | Leaf[] => {
      const isArrayItem = keyTo === keyFrom;
      const last = isArrayItem ? { name: `${index}`, plain: `${index}` } : this.#decodeKey(text.slice(keyFrom, keyTo));
      const key = parent ? { name: `${parent.name}.${last.name}`, plain: parent.plain + last.plain } : last;
      const top = parent?.top ?? key.plain;

      const inner = this.#fields.parents.has(key.plain) ? membersAt(text, from, to) : undefined;
      if (inner) return this.#leavesOf(inner.text, inner.members, { ...key, top });
      return { name: key.name, plain: key.plain, text, from, to, isNested: parent !== undefined, top };
    });
  }

  #assign(leaves: Leaf[]): Assignment {
    const fields = this.#fields;
    const result: Assignment = {
      chosen: fields.names.map(() => undefined),
      kept: new Map(),
      unknown: [],
      foundByPath: [],
    };
    const ranks = fields.names.map(() => RANK.looseSpelling);

    function offer(place: number, leaf: Leaf, rank: number): void {
      if (rank < ranks[place]!) return;
      result.chosen[place] = leaf;
      ranks[place] = rank;
    }

    for (const leaf of leaves) {
      const byPath = fields.mapped.get(leaf.plain) ?? [];
      for (const { place, path } of byPath) {
        // `user_id` stands in for the path `user.id`, but not beside it.
        offer(place, leaf, isSamePath(path!, leaf.name) ? RANK.exactPath : RANK.namedByOption);
        result.foundByPath.push(place);
      }

      // A key that a path has given to a built-in field no longer serves as a fallback.
      const isTaken = byPath.some(({ role }) => role !== "own");
      const named = leaf.isNested ? [] : (fields.usual.get(leaf.plain) ?? []);
      const byName = named.filter(({ role }) => !(isTaken && role === "fallback"));
      for (const { place, name } of byName)
        offer(place, leaf, leaf.name === name ? RANK.exactSpelling : RANK.looseSpelling);

      const hasColumn = byPath.length > 0 || byName.some(({ role }) => role !== "fallback");
      if (hasColumn || (!leaf.isNested && fields.overridden.has(leaf.plain))) continue;
      const isExpected = byName.length > 0 || fields.unused.includes(leaf.plain) || fields.parents.has(leaf.plain);
      if (this.#extras.wants(leaf.name)) result.kept.set(leaf.name, leaf);
      else if (!isExpected && !fields.keysOfExpressions.has(leaf.top)) result.unknown.push(leaf.name);
    }
    return result;
  }

  /** The kernel's places for each leaf that is used. Undefined if the places have run out. */
  #placesOf({ chosen, kept }: Assignment): Map<Leaf, number[]> | undefined {
    const places = new Map<Leaf, number[]>();
    const add = (leaf: Leaf, place: number) => places.set(leaf, [...(places.get(leaf) ?? []), place]);
    for (const [place, leaf] of chosen.entries()) if (leaf) add(leaf, place);

    for (const [name, leaf] of kept) {
      const place = this.#extras.placeOf(name);
      if (place === undefined) return undefined;
      add(leaf, place);
    }
    return places;
  }

  #layoutOf(text: string, leaves: Leaf[], assignment: Assignment): Layout | undefined {
    const hasValueInString = leaves.some((leaf) => leaf.text !== text);
    const places = hasValueInString ? undefined : this.#placesOf(assignment);
    if (!places) return undefined;

    // Where a path finds no object, that value is part of the layout's text, since in the next
    // record it may be an object.
    const isOnPath = (leaf: Leaf) => this.#fields.parents.has(leaf.plain);
    if (leaves.some((leaf) => isOnPath(leaf) && places.has(leaf))) return undefined;

    const steps: Layout["steps"] = [];
    let end = 0;
    for (const leaf of leaves.filter((each) => !isOnPath(each))) {
      steps.push({ literal: text.slice(end, leaf.from), places: places.get(leaf) ?? [] });
      end = leaf.to;
    }
    return { steps, closing: text.slice(end) };
  }
}
