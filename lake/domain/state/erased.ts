import { randomBytes } from "node:crypto";
import { checksum } from "../../checksum.ts";
import { compareText } from "../../core/columns/order.ts";
import { child } from "../../core/store/location.ts";
import type { Store } from "../../core/store/store.ts";
import { Fault } from "../../fault.ts";
import { groupBy } from "../../lists.ts";
import { hasUsers } from "../model/kinds.ts";
import { canonicalUserId } from "../model/users.ts";
import type { RunOutcome } from "../run/summary.ts";
import { pathsOfField } from "./known-inputs.ts";
import type { KnownInput } from "./known-inputs.ts";

interface SaltedHashes {
  salt: string;
  hashes: string[];
}

/** One `erase` that has committed. */
export interface Erasure {
  runId: string;
  at: string;
  reference?: string;
  users: number;
}

/** The users who must never come back. The lake does not keep their ids. */
export interface Erased extends SaltedHashes {
  /** Lists that were begun with another salt, as when an erasure followed the restore of an older `_lake/`. */
  others?: SaltedHashes[];
  /**
   * By the id of each input of logs, every path at which it has had `userId`.
   * An erased id at any of them marks its event.
   */
  pathsByInput?: Record<string, string[]>;
  /** In a list of format 3, the paths of all inputs together. */
  userPaths?: string[];
  /** Oldest first. Lake formats 1 to 3 did not record them. */
  erasures?: Erasure[];
}

/** A copy of the manifest's list. It lies outside `_lake/`, so that it outlasts the loss or restore of that folder. */
export const ERASED_KEY = "_erased.json";

const hashOf = (salt: string, user: string) => checksum(`${salt}\n${user}`);
const listsIn = ({ salt, hashes, others = [] }: Erased): SaltedHashes[] => [{ salt, hashes }, ...others];
const sortedUnion = (lists: string[][]) => [...new Set(lists.flat())].sort();

/** Everyone who is on either list. */
function mergeErased(a: Erased, b: Erased): Erased {
  const bySalt = groupBy([...listsIn(a), ...listsIn(b)], (list) => list.salt);
  const [first, ...others] = [...bySalt].map(([salt, withSalt]) => ({
    salt,
    hashes: sortedUnion(withSalt.map((list) => list.hashes)),
  }));
  const byRun = new Map([...(a.erasures ?? []), ...(b.erasures ?? [])].map((each) => [each.runId, each]));
  const erasures = [...byRun.values()].sort((x, y) => compareText(x.at, y.at));
  const hashes = { ...first!, ...(others.length > 0 && { others }), ...(erasures.length > 0 && { erasures }) };
  if (!a.pathsByInput && !b.pathsByInput)
    return { ...hashes, userPaths: sortedUnion([a.userPaths ?? [], b.userPaths ?? []]) };
  const ids = Object.keys({ ...a.pathsByInput, ...b.pathsByInput });
  const pathsOf = (id: string) => sortedUnion([a.pathsByInput?.[id] ?? [], b.pathsByInput?.[id] ?? []]);
  return { ...hashes, pathsByInput: Object.fromEntries(ids.map((id) => [id, pathsOf(id)])) };
}

export function withUsers(erased: Erased | undefined, users: string[]): Erased {
  const known = erased ?? { salt: randomBytes(16).toString("hex"), hashes: [] };
  return mergeErased(known, { salt: known.salt, hashes: users.map((user) => hashOf(known.salt, user)) });
}

/** The list with this run on record, if it is an erasure. */
export function withErasureOf(erased: Erased, { id, finishedAt, erasure }: RunOutcome): Erased {
  if (!erasure) return erased;
  const { reference, users } = erasure;
  return { ...erased, erasures: [...(erased.erasures ?? []), { runId: id, at: finishedAt, reference, users }] };
}

export function withInputs(erased: Erased, inputs: KnownInput[]): Erased {
  const logs = inputs.filter(hasUsers);
  const pathsByInput = Object.fromEntries(logs.map((input) => [input.id, pathsOfField([input], "userId")]));
  return mergeErased(erased, { salt: erased.salt, hashes: [], pathsByInput });
}

/** Whether a list has a user that another lacks. */
export function hasUsersBeyond(erased: Erased, other: Erased | undefined): boolean {
  const known = new Set(other && listsIn(other).flatMap((list) => list.hashes));
  return listsIn(erased).some((list) => list.hashes.some((hash) => !known.has(hash)));
}

export async function saveErased(lake: Store, key: string, erased: Erased): Promise<void> {
  await lake.write(key, Buffer.from(JSON.stringify(erased)));
}

function parseErased(bytes: Buffer): Erased | undefined {
  try {
    const erased = JSON.parse(bytes.toString()) as Erased;
    const isWhole = listsIn(erased).every(({ salt, hashes }) => typeof salt === "string" && Array.isArray(hashes));
    return isWhole ? erased : undefined;
  } catch {
    return undefined;
  }
}

/**
 * `ifDamaged` is an intact copy of the list to use in place of a damaged file. Without one, damage stops the command.
 */
export async function findErased(lake: Store, key: string, ifDamaged?: Erased): Promise<Erased | undefined> {
  const stored = await lake.read(key);
  if (!stored) return undefined;
  const erased = parseErased(stored.bytes) ?? ifDamaged;
  if (erased) return erased;
  throw new Fault(
    "fatal",
    `${child(lake.root, key)} is damaged, so the erased users are not known. Restore it. Or delete it, repair the lake, and erase them again.`,
  );
}

/** Everyone whom the manifest or `_erased.json` lists. */
export async function findAllErased(
  lake: Store,
  { manifest, isLost }: { manifest: { erased?: Erased } | undefined; isLost: boolean },
): Promise<Erased | undefined> {
  const inManifest = manifest?.erased;
  const inFile = await findErased(lake, ERASED_KEY, isLost ? undefined : inManifest);
  return inManifest && inFile ? mergeErased(inManifest, inFile) : (inManifest ?? inFile);
}

/** Returns a test for whether an id is an erased user's. */
export function erasedTest(erased: Erased): (user: string) => boolean {
  const lists = listsIn(erased).map(({ salt, hashes }) => ({ salt, known: new Set(hashes) }));
  const isListed = (user: string) => lists.some(({ salt, known }) => known.has(hashOf(salt, user)));
  return (user) => isListed(user) || (user.includes(".") && isListed(canonicalUserId(user)));
}
