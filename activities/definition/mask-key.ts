import { createHmac } from "node:crypto";
import { setting } from "../../lake/core/network/secrets.ts";
import { everMasked } from "../../lake/domain/state/stored-definition.ts";
import type { StoredDefinition } from "../../lake/domain/state/stored-definition.ts";
import { Fault } from "../../lake/fault.ts";

const VARIABLE = "SPARKIFY_MASK_KEY";

export type Hasher = (text: string) => string;

const hasherWith =
  (key: string): Hasher =>
  (text) =>
    createHmac("sha256", key).update(text).digest("hex").slice(0, 32);

/** The lake knows its key by the hash of a fixed text. */
const keyCheckOf = (hash: Hasher) => hash("sparkify: the check of the mask key");

/** The hash of a mask, under the key in this worker's environment. It fails unless that is the lake's key. */
export function hasherFor(root: string, { hashed }: StoredDefinition): Hasher {
  const key = setting(VARIABLE);
  if (!key)
    throw new Fault(
      "blocked",
      `${root} hashes some fields, and this worker has no ${VARIABLE}. Give every worker ${hashed ? "the lake's key" : "the same long random key, and keep it safe"}.`,
    );

  const hash = hasherWith(key);
  if (hashed && hashed.keyCheck !== keyCheckOf(hash))
    throw new Fault(
      "blocked",
      `This worker's ${VARIABLE} is not the key with which ${root} hashes its fields. Give it that key.`,
    );
  return hash;
}

/** Checks the key if any mask needs it, and has the definition record what is hashed under it. */
export function withMaskKey(root: string, stored: StoredDefinition): StoredDefinition {
  if (!stored.masks.some(({ how }) => how === "hash")) return stored;
  const keyCheck = keyCheckOf(hasherFor(root, stored));
  return { ...stored, hashed: { ...stored.hashed, fields: everMasked(stored).hashed, keyCheck } };
}
