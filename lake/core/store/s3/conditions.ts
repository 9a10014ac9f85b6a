import { randomUUID } from "node:crypto";
import { Fault, messageOf } from "../../../fault.ts";
import { child } from "../location.ts";
import { TEMPORARY } from "../store.ts";
import type { Abilities } from "../store.ts";
import type { Connection } from "./client.ts";
import { readObject } from "./download.ts";
import { isConflict, statusOf } from "./fault.ts";
import type { Place } from "./place.ts";
import { putObject } from "./put.ts";
import type { Condition } from "./put.ts";
import { removeOne } from "./remove.ts";

/**
 * How a service wants a write's conditions: as HTTP has them, with an ETag's quotes left off as
 * on Spaces, or not at all.
 */
type Dialect = "quoted" | "bare" | "none";

/** What probes have found, for each lake. */
const dialects = new Map<string, Promise<Dialect>>();

function conditionIn(dialect: Dialect, expected: string | null | undefined): Condition {
  if (dialect === "none" || expected === undefined) return {};
  if (expected === null) return { IfNoneMatch: "*" };
  return { IfMatch: dialect === "bare" ? expected.replaceAll('"', "") : expected };
}

function isUnsupported(error: unknown): boolean {
  return (
    statusOf(error) === 501 ||
    (statusOf(error) === 400 && /If-(None-)?Match|conditional|not (implemented|supported)/i.test(messageOf(error)))
  );
}

async function probe(place: Place): Promise<Abilities & { dialect: Dialect }> {
  const key = `${TEMPORARY}/probe-${randomUUID()}`;
  const put = (text: string, condition: Condition = {}) =>
    place.request("write", key, (connection) =>
      putObject(place, connection, key, Buffer.from(text), condition).catch((error: unknown) => {
        if (Object.keys(condition).length === 0 || !(isConflict(error) || isUnsupported(error))) throw error;
        return isUnsupported(error) ? ("unsupported" as const) : ("conflict" as const);
      }),
    );
  // When a reply is lost, the SDK's retry meets the write's own success as a conflict.
  async function lands(dialect: Dialect, tag: string): Promise<boolean> {
    if (typeof (await put(dialect, conditionIn(dialect, tag))) !== "string") return true;
    const stored = await readObject(place, key);
    if (!stored)
      throw new Fault(
        "passing",
        `${child(place.root, key)} was deleted while it was in use, most likely by another run's commit.`,
      );
    return String(stored.bytes) === dialect;
  }

  async function dialectThatLands(tag: string): Promise<Dialect> {
    if (await lands("quoted", tag)) return "quoted";
    return (await lands("bare", tag)) ? "bare" : "none";
  }

  const first = await put("first");
  const { ETag = "", VersionId } = typeof first === "string" ? {} : first;
  try {
    const dialect = await dialectThatLands(ETag);
    const wrong =
      dialect === "none"
        ? []
        : await Promise.all([null, ETag].map((stale) => put("late", conditionIn(dialect, stale))));
    return {
      dialect: wrong.includes("unsupported") ? "none" : dialect,
      hasConditionalWrites: wrong.length > 0 && wrong.every((outcome) => outcome === "conflict"),
      keepsVersions: Boolean(VersionId && VersionId !== "null"),
    };
  } finally {
    await removeOne(place, key);
  }
}

/** Tries conditional writes on a file of its own: one that must land, and two that must not. */
export function probeConditions(place: Place): Promise<Abilities> {
  const probing = probe(place);
  const dialect = probing.then((found) => found.dialect);
  dialects.set(place.root, dialect);
  dialect.catch(() => dialects.delete(place.root));
  return probing;
}

/** Sends a write under its condition, and says whether it landed. The first refusal may be the service's dialect. */
export async function sendIf(
  place: Place,
  key: string,
  expected: string | null | undefined,
  send: (connection: Connection, condition: Condition) => Promise<unknown>,
): Promise<boolean> {
  const attempt = (dialect: Dialect, mayLearn: boolean) =>
    place.request("write", key, (connection) =>
      send(connection, conditionIn(dialect, expected)).then(
        () => true,
        (error: unknown) =>
          expected !== undefined && (isConflict(error) || (mayLearn && isUnsupported(error)))
            ? false
            : Promise.reject(error),
      ),
    );
  const known = expected === undefined ? "none" : await dialects.get(place.root);
  if (await attempt(known ?? "quoted", !known)) return true;
  if (known) return false;
  if (!dialects.has(place.root)) await probeConditions(place);
  const learnt = (await dialects.get(place.root)) ?? "quoted";
  return learnt !== "quoted" && attempt(learnt, false);
}
