import { sum } from "../lists.ts";
import { decodeBytes } from "./encoding.ts";
import { unquoted } from "./envelopes.ts";
import { extraMember } from "./extra.ts";
import type { ExtraFields } from "./extra.ts";
import { plainKey } from "./fields.ts";
import type { Fields } from "./fields.ts";
import type { LayoutStep } from "./kernel/kernel.ts";
import { MAX_MEMBERS } from "./limits.ts";
import { scanValue, skipSpace } from "./scan.ts";
import type { Member } from "./scan.ts";
import type { Token } from "./values.ts";

const MOST_KEYS_REMEMBERED = 1000;

interface Key {
  /** As the record spells it, with dots between the levels. */
  name: string;
  plain: string;
}
/** `text` is the record's, or that of the JSON string which the value stands in. */
type Leaf = Key & { text: string; from: number; to: number; isNested: boolean };

export interface ReadRecord {
  /** Each field's value as written. */
  tokens: Token[];
  /** The members of the `extra` column. */
  extra: string[];
  unknown: string[];
  /** The places of the fields that it has under the path that `--field` gives. */
  foundByPath: number[];
  /** How many of its kind's own fields it has, and whether they mark it as a record. */
  fields: number;
  isMarked: boolean;
  /** The record's layout, if the kernel can follow it. */
  layout(): { steps: LayoutStep[]; closing: string } | undefined;
}

/** The members of an object or array, or of one that a JSON string holds. */
function membersAt(text: string, from: number, to: number): { text: string; members: Member[] } | undefined {
  const isString = text[from] === '"';
  const own = isString ? unquoted(text.slice(from, to)) : text;
  const start = isString ? skipSpace(own, 0) : from;
  const scanned = own[start] === "{" || own[start] === "[" ? scanValue(own, start) : undefined;
  if (scanned?.end === undefined || (isString && skipSpace(own, scanned.end) < own.length)) return undefined;
  return scanned.members.length > 0 && scanned.members.length <= MAX_MEMBERS
    ? { text: own, members: scanned.members }
    : undefined;
}

/** Works out which of an object's members hold which fields. */
export function memberReader(fields: Fields, extras: ExtraFields) {
  const keys = new Map<string, Key>();

  function keyOf(raw: string): Key {
    let key = keys.get(raw);
    if (!key) {
      const name = JSON.parse(decodeBytes(raw)) as string;
      key = { name, plain: plainKey(name) };
      if (keys.size < MOST_KEYS_REMEMBERED && raw.length < 200)
        keys.set(Buffer.from(raw, "latin1").toString("latin1"), key);
    }
    return key;
  }

  /** The members, with those that a `--field` path leads into replaced by their own. */
  function leavesOf(text: string, members: Member[], parent?: Key): Leaf[] {
    return members.flatMap(([keyFrom, keyTo, from, to], index): Leaf | Leaf[] => {
      const own = keyTo > keyFrom ? keyOf(text.slice(keyFrom, keyTo)) : { name: `${index}`, plain: `${index}` };
      const key = parent ? { name: `${parent.name}.${own.name}`, plain: parent.plain + own.plain } : own;
      const inner = fields.parents.has(key.plain) ? membersAt(text, from, to) : undefined;
      return inner
        ? leavesOf(inner.text, inner.members, key)
        : { name: key.name, plain: key.plain, text, from, to, isNested: Boolean(parent) };
    });
  }

  return function read(text: string, members: Member[]): ReadRecord {
    const leaves = leavesOf(text, members);
    const chosen: (Leaf | undefined)[] = fields.names.map(() => undefined);
    const ranks = fields.names.map(() => 0);
    const kept = new Map<string, Leaf>();
    const unknown: string[] = [];
    const foundByPath: number[] = [];
    // Of two keys for one field the later wins, as in JSON.parse, unless the earlier is named by --field or spelt exactly.
    function offer(place: number, leaf: Leaf, rank: number): void {
      if (rank >= ranks[place]!) [chosen[place], ranks[place]] = [leaf, rank];
    }
    for (const leaf of leaves) {
      const mapped = fields.mapped.get(leaf.plain);
      const usual = leaf.isNested ? undefined : fields.usual.get(leaf.plain);
      const isStandIn = usual !== undefined && usual >= fields.ownCount;
      for (const place of mapped ?? []) offer(place, leaf, 2);
      if (mapped) foundByPath.push(...mapped);
      if (usual !== undefined && !(mapped && isStandIn)) offer(usual, leaf, Number(leaf.name === fields.names[usual]));
      if (mapped || (usual !== undefined && !isStandIn)) continue;
      if (extras.wants(leaf.name)) kept.set(leaf.name, leaf);
      else if (!isStandIn && !fields.unused.includes(leaf.plain) && !fields.parents.has(leaf.plain))
        unknown.push(leaf.name);
    }

    function layout(): ReturnType<ReadRecord["layout"]> {
      if (leaves.some((leaf) => leaf.text !== text)) return undefined;
      const places = new Map<Leaf, number | undefined>();
      for (const [place, leaf] of chosen.entries()) {
        if (leaf && places.has(leaf)) return undefined;
        if (leaf) places.set(leaf, place);
      }
      for (const [name, leaf] of kept) {
        const standIn = places.get(leaf);
        if (standIn !== undefined && name !== fields.names[standIn]) return undefined;
        if (standIn === undefined && places.set(leaf, extras.placeOf(name)).get(leaf) === undefined) return undefined;
      }
      // Where a path finds no object, the value is part of the layout: in the next record it may be one.
      const valued = leaves.filter((leaf) => !fields.parents.has(leaf.plain));
      if (leaves.some((leaf) => fields.parents.has(leaf.plain) && places.has(leaf))) return undefined;
      const steps = valued.map((leaf, i) => ({
        literal: text.slice(valued[i - 1]?.to ?? 0, leaf.from),
        place: places.get(leaf),
      }));
      return { steps, closing: text.slice(valued.at(-1)?.to ?? 0) };
    }

    const count = sum(chosen.slice(0, fields.ownCount), (leaf) => Number(leaf !== undefined));
    return {
      tokens: chosen.map((leaf) => leaf?.text.slice(leaf.from, leaf.to)),
      extra: [...kept].map(([name, leaf]) => extraMember(name, leaf.text.slice(leaf.from, leaf.to))),
      unknown,
      foundByPath,
      fields: count,
      isMarked: count > 1 && fields.markers.some((place) => chosen[place]),
      layout,
    };
  };
}
