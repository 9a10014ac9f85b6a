import { isIP } from "node:net";
import type { Input } from "../../../lake/domain/definition/inputs.ts";
import { asColumnName, isBuiltInName, MAX_OWN_COLUMNS } from "../../../lake/domain/definition/rules.ts";
import { timeReader } from "../../../lake/domain/input/times.ts";
import { fieldsOf, plainKey } from "../../../lake/domain/model/fields.ts";
import { KINDS } from "../../../lake/domain/model/kinds.ts";
import type { OwnType } from "../../../lake/domain/model/own-columns.ts";
import type { BuiltInKind } from "../../../lake/domain/model/source-kinds.ts";
import { isInList, valuesByPath } from "./records.ts";
import type { FlatRecord, Scalar } from "./records.ts";

// The fields of a sample that could be columns.

export interface Offer {
  kind: BuiltInKind;
  name: string;
  /** Its keys, with dots between them. */
  path: string;
  /** The narrowest type that all its values in the sample fit. */
  type: OwnType;
  /** The share of the sample's records that have a value for it, from 0 to 1. */
  share: number;
}

function isTime(value: Scalar): boolean {
  if (typeof value !== "string" || (!value.includes("T") && !value.includes(" "))) return false;
  try {
    return !Number.isNaN(timeReader({}, { isOwn: true })(JSON.stringify(value)));
  } catch {
    return false;
  }
}

function typeOfValues(values: Scalar[]): OwnType {
  if (values.every((value) => /^(true|false)$/i.test(String(value)))) return "boolean";
  if (values.every(Number.isSafeInteger)) return "int64";
  if (values.every((value) => typeof value === "number" && Math.abs(value) < 2 ** 53)) return "double";
  return values.every(isTime) ? "timestamp" : "text";
}

/** An address of a person's is never suggested for a table. A version such as 1.2.3.4 only looks like one. */
function holdsAddresses(path: string, values: Scalar[]): boolean {
  const isAddress = (text: string) => isIP(text) !== 0 || /^[^\s@]+@[^\s@]+\.\w+$/.test(text);
  return !/version/i.test(path) && values.some((value) => isAddress(String(value)));
}

export function offersOf({ kind, reading }: Input<BuiltInKind>, records: FlatRecord[]): Offer[] {
  const { usual, mapped, computed, overridden, unused } = fieldsOf(kind, reading);
  const readBySql = computed.flatMap(({ paths }) => paths.map((keys) => plainKey(keys.join("."))));
  const isRead = (path: string) =>
    mapped.has(plainKey(path)) || [...usual.keys(), ...readBySql, ...overridden, ...unused].includes(plainKey(path));
  const taken = new Set((reading.columns ?? []).map(({ name }) => plainKey(name)));

  const offers: Offer[] = [];
  for (const [path, values] of [...valuesByPath(records)].sort(([, a], [, b]) => b.length - a.length)) {
    const plain = asColumnName(path);
    const name = isBuiltInName(kind, plain) ? asColumnName(`${KINDS[kind].noun}_${plain}`) : plain;
    if (isRead(path) || isInList(path) || holdsAddresses(path, values)) continue;
    if (taken.has(plainKey(name)) || taken.size === MAX_OWN_COLUMNS) continue;
    taken.add(plainKey(name));
    offers.push({ kind, name, path, type: typeOfValues(values), share: values.length / records.length });
  }
  return offers;
}
