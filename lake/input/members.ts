import { decodeBytes } from "./encoding.ts";
import { extraMember, extraOf } from "./extra.ts";
import type { ExtraFields } from "./extra.ts";
import type { Fields } from "./fields.ts";
import type { LayoutStep } from "./kernel/kernel.ts";
import type { Member } from "./scan.ts";
import type { Token } from "./values.ts";

const MOST_KEYS_REMEMBERED = 1000;

/** Works out which of an object's members hold which fields. */
export function memberReader(fields: Fields, extras: ExtraFields, onUnknownKey: (key: string) => void) {
  const keys = new Map<string, { name: string; place: ReturnType<Fields["placeOf"]> }>();

  function keyAt(text: string, [from, to]: Member) {
    let key = keys.get(text.slice(from, to));
    if (!key) {
      const name = JSON.parse(decodeBytes(text.slice(from, to))) as string;
      key = { name, place: fields.placeOf(name) };
      if (keys.size < MOST_KEYS_REMEMBERED) keys.set(text.slice(from, to), key);
    }
    return key;
  }

  return {
    hasMarker: (text: string, members: Member[]) =>
      members.some((member) => keyAt(text, member).place === fields.marker),

    /** Each field's value as written, the `extra` column, and the record's layout if the kernel can follow it. */
    read(text: string, members: Member[]): { tokens: Token[]; extra: string | null; steps: LayoutStep[] | undefined } {
      const kept = new Map<string, Member>();
      const chosen: (Member | undefined)[] = fields.names.map(() => undefined);
      for (const member of members) {
        const { name, place } = keyAt(text, member);
        if (place === undefined && extras.wants(name)) kept.set(name, member);
        else if (place === undefined) onUnknownKey(name);
        if (typeof place !== "number") continue;
        // Of two keys for one field the later wins, as in JSON.parse, unless only the earlier is spelt exactly.
        const rival = chosen[place];
        const isExact = (key: string) => key === fields.names[place];
        if (!rival || isExact(name) || !isExact(keyAt(text, rival).name)) chosen[place] = member;
      }
      const places = new Map<Member | undefined, number | undefined>(chosen.map((member, place) => [member, place]));
      for (const [name, member] of kept) places.set(member, extras.placeOf(name));
      const hasRoom = [...kept.values()].every((member) => places.get(member) !== undefined);
      return {
        tokens: chosen.map((member) => member && text.slice(member[2], member[3])),
        extra: extraOf([...kept].map(([name, member]) => extraMember(name, text.slice(member[2], member[3])))),
        steps: !hasRoom
          ? undefined
          : members.map((member, i) => ({
              literal: text.slice(members[i - 1]?.[3] ?? 0, member[2]),
              place: places.get(member),
            })),
      };
    },
  };
}
