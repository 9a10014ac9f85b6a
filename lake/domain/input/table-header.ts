import { decodeBytes } from "../../core/codecs/encoding.ts";
import type { DurationUnit } from "../../core/codecs/parquet/durations.ts";
import { cellAt } from "../../core/codecs/rows.ts";
import type { RowBatch } from "../../core/codecs/rows.ts";
import { LACKS_COLUMNS } from "../../core/codecs/sniff.ts";
import { indices } from "../../lists.ts";
import { clip } from "../../wording.ts";
import { plainKey } from "../model/fields.ts";
import type { Fields } from "../model/fields.ts";
import { MemberReader } from "./members.ts";
import type { ReadRecord } from "./members.ts";
import { scanValue } from "./scan.ts";
import type { Member } from "./scan.ts";
import { cellKindOf } from "./table-rows.ts";
import type { CellKind, TableRows } from "./table-rows.ts";

/**
 * Which columns of a CSV or Parquet file hold which fields.
 * It is worked out from the header, as from a JSON record with those keys.
 */
export class TableHeader {
  /** The header as a record. */
  readonly record: ReadRecord;
  /**
   * The places that each column fills.
   * Undefined if a field's path leads into a column, so that each row must be scanned.
   */
  readonly places: number[][] | undefined;
  /** Whether the columns are those of this kind of source. */
  readonly hasFields: boolean;

  readonly #names: string[];
  readonly #fields: Fields;
  /** Each column's name as the start of a member. */
  readonly #keys: string[];
  readonly #pathsWithZone: string[];
  readonly #kinds: CellKind[];

  constructor(names: string[], fields: Fields, members: MemberReader) {
    // A column without a name, such as the index of a pandas frame, is no field.
    const named = indices(names.length).filter((column) => names[column] !== "");
    const text = `{${named.map((column) => `${JSON.stringify(names[column])}:${column}`).join(",")}}`;
    const record = members.read(text, (scanValue(text, 0) as { members: Member[] }).members);
    const hasPath = names.some((name) => fields.parents.has(plainKey(decodeBytes(name))));
    const steps = hasPath ? undefined : record.layout()?.steps;
    const stepOf = new Map(named.map((column, index) => [column, steps?.[index]]));

    this.record = record;
    this.places = steps && names.map((_, column) => stepOf.get(column)?.places ?? []);
    this.hasFields = record.isMarked || hasPath;
    this.#names = names;
    this.#fields = fields;
    this.#keys = names.map((name) => name && `${JSON.stringify(name)}:`);
    this.#pathsWithZone = [
      ...fields.all.flatMap(({ name, path, rule }) => (rule.zone ? (path ?? name) : [])),
      ...fields.computed.flatMap(({ paths, rule }) => (rule.zone ? paths.map((keys) => keys.join(".")) : [])),
    ].map(plainKey);
    this.#kinds = names.map((_, column) => cellKindOf(fields.all[record.tokens.indexOf(`${column}`)]));
  }

  /** Why the file cannot be read, if it cannot. Of two columns of one name, which counts would be a guess. */
  problem(form: "csv" | "parquet"): string | undefined {
    const names = this.#names;
    if (!this.hasFields && form === "parquet") return `the file is a Parquet file ${LACKS_COLUMNS}`;
    if (!this.hasFields)
      return "its input's header lacks the columns that are needed (say under fields which they are)";
    const isRead = (name: string, column: number) =>
      this.record.tokens.includes(`${column}`) || this.#fields.keysOfExpressions.has(plainKey(decodeBytes(name)));
    const repeated = names.find((name, column) => isRead(name, column) && names.indexOf(name) < column);
    return repeated && `its header has the column ${clip(decodeBytes(repeated), 60)} twice`;
  }

  /** An expression sees the whole row. */
  isWanted(column: number): boolean {
    return this.#fields.hasExpressions || this.places?.[column]!.length !== 0;
  }

  hasZoneFor(path: string): boolean {
    return this.#pathsWithZone.length > 0 && this.#pathsWithZone.includes(plainKey(path));
  }

  /**
   * A duration is seconds, or what the unit of its field says. A field that holds no fractions gets the stored number.
   */
  unitOfDurationAt(path: string): DurationUnit {
    const { mapped, usual } = this.#fields;
    const [field] = mapped.get(plainKey(path)) ?? usual.get(plainKey(path)) ?? [];
    if (field && field.type !== "double") return "stored";
    return field?.rule.unit === "ms" ? "ms" : "s";
  }

  /** One row as a JSON record, which is also the text of a reject. */
  textOf({ tokenOf }: TableRows, { columns }: RowBatch, row: number): string {
    const members: string[] = [];
    for (const [column, key] of this.#keys.entries()) {
      if (!key || !columns[column]) continue;
      const kind = this.#kinds[column]!;
      const token = tokenOf(cellAt(columns[column], row), kind);
      members.push(key + (kind === "text" && this.#fields.hasExpressions ? withEveryDigit(token) : token));
    }
    return `{${members.join(",")}}`;
  }
}

/** DuckDB would spell the number `1.10` as `1.1`, and the cell may be a title or an exact amount. */
function withEveryDigit(token: string): string {
  return /^-?\d+\.\d+$/.test(token) && String(Number(token)) !== token ? `"${token}"` : token;
}
