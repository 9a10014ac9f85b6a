import { randomBytes } from "node:crypto";
import { checksum } from "../checksum.ts";
import { Fault } from "../fault.ts";
import { canonicalUserId } from "../model/users.ts";
import { child } from "../store/location.ts";
import type { Store } from "../store/store.ts";

/** The users who must never come back. The lake does not keep their ids. */
export interface Erased {
  salt: string;
  hashes: string[];
}

/** A copy of the manifest's list. It lies outside `_lake/`, so that it outlasts the loss of that folder. */
export const ERASED_KEY = "_erased.json";

const hashOf = (salt: string, user: string) => checksum(`${salt}\n${user}`);

export function withUsers(erased: Erased | undefined, users: string[]): Erased {
  const { salt, hashes } = erased ?? { salt: randomBytes(16).toString("hex"), hashes: [] };
  return { salt, hashes: [...new Set([...hashes, ...users.map((user) => hashOf(salt, user))])].sort() };
}

export async function saveErased(lake: Store, key: string, erased: Erased): Promise<void> {
  await lake.write(key, Buffer.from(JSON.stringify(erased)));
}

export async function findErased(lake: Store, key: string): Promise<Erased | undefined> {
  const stored = await lake.read(key);
  if (!stored) return undefined;
  try {
    const { salt, hashes } = JSON.parse(stored.bytes.toString()) as Erased;
    return { salt: salt.slice(), hashes: [...hashes] };
  } catch {
    throw new Fault(
      "fatal",
      `${child(lake.root, key)} is damaged, so the erased users are not known. Restore it. Or delete it, repair the lake, and erase them again.`,
    );
  }
}

/** Tells erased users by their ids. */
export function erasedTest({ salt, hashes }: Erased): (user: string) => boolean {
  const known = new Set(hashes);
  return (user) =>
    known.has(hashOf(salt, user)) || (user.includes(".") && known.has(hashOf(salt, canonicalUserId(user))));
}
