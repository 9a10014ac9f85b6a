import type { OwnColumn } from "../../../domain/model/own-columns.ts";
import { tableNamed } from "../../../domain/model/schema.ts";
import type { Table, TableName } from "../../../domain/model/schema.ts";
import { tableOf } from "../../../domain/state/snapshot.ts";
import type { Snapshot } from "../../../domain/state/snapshot.ts";
import { Fault } from "../../../fault.ts";
import { commentOn } from "../loading.ts";
import type { Dialect } from "./dialect.ts";
import type { SchemaSurvey } from "./ownership.ts";

/**
 * The statements that give a warehouse's table the lake's own columns. `found` has the types of the columns that it has
 * now. Only a column that the lake has had is ever dropped, so one that a person has added stays.
 */
function alterationsOf(dialect: Dialect, { manifest }: Snapshot, table: Table, found: Map<string, string>): string[] {
  const alter = `ALTER TABLE ${dialect.tableName(table.name)}`;
  const isThere = ({ name, type }: OwnColumn) => found.get(name)?.toLowerCase() === dialect.kinds[type];
  const everHad = tableNamed(table.name, { columns: manifest.definition?.allColumns }).own;
  const isWanted = (column: OwnColumn) =>
    table.own.some(({ name, type }) => name === column.name && type === column.type);
  const outgoing = new Set(everHad.filter((column) => isThere(column) && !isWanted(column)).map(({ name }) => name));

  const incoming = table.own.filter((column) => !isThere(column));
  const taken = incoming.find(({ name }) => found.has(name) && !outgoing.has(name));
  if (taken)
    throw new Fault(
      "blocked",
      `${dialect.tableName(table.name)} in ${dialect.name} has a column ${taken.name} of another type, which no load has made. Nothing was loaded. Rename that column.`,
    );
  return [
    ...[...outgoing].map((name) => `${alter} DROP COLUMN ${dialect.quoted(name)}`),
    ...incoming.map(({ name, type }) => `${alter} ADD COLUMN ${dialect.quoted(name)} ${dialect.typeOf(type)}`),
  ];
}

/** The statements that create, alter or drop one table, so that it is as the lake has it. */
export function ddlFor(dialect: Dialect, snapshot: Snapshot, name: TableName, found: SchemaSurvey): string[] {
  const table = tableOf(snapshot, name);
  const create = dialect.create(dialect.tableName(name), table, false);
  const drop = `DROP TABLE ${dialect.tableName(name)}`;
  const isOurs = found.owners[name] === "ours";
  if (!table.isOwn) return isOurs ? alterationsOf(dialect, snapshot, table, found.columnsOf(name)) : create;
  if (!snapshot.tables.includes(name)) return isOurs ? [drop] : [];

  // Any column of an own table may change, and in any way, so the table is made again.
  if (!isOurs) return create;
  return found.commentOf(name) === commentOn(table) ? [] : [drop, ...create];
}
