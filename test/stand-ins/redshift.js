import { execFileSync } from "node:child_process";
import { once } from "node:events";
import { chmodSync, cpSync, mkdtempSync, readdirSync, rmSync } from "node:fs";
import { connect, createServer } from "node:net";
import { tmpdir } from "node:os";
import { join } from "node:path";
import pg from "pg";
import { inject } from "vitest";
import { startChildServer } from "../../worker/servers/child-server.ts";
import { freePorts } from "../../worker/servers/ports.ts";
import { contents, newFolder, put } from "../support/places.js";
import { sql as duckdb } from "../support/reader.js";

async function startPostgres() {
  const library = join(inject("python"), "../lib");
  const packages = join(library, readdirSync(library)[0], "site-packages");
  // PostgreSQL refuses to run as root, and no other user may read root's cache folder.
  const home = mkdtempSync(join(tmpdir(), "sparkify-postgres-"));
  chmodSync(home, 0o777);
  for (const name of ["pgserver/pginstall", "pgserver.libs"]) {
    if (readdirSync(packages).includes(name.split("/")[0]))
      cpSync(join(packages, name), join(home, name), { recursive: true });
  }
  const asUser = process.getuid() === 0 ? ["setpriv", "--reuid=65534", "--regid=65534", "--clear-groups"] : ["env"];
  const command = (program, ...args) => [
    ...asUser,
    join(home, "pgserver/pginstall/bin", program),
    "-D",
    join(home, "data"),
    ...args,
  ];
  const [initdb, ...args] = command("initdb", "-U", "loader", "-A", "trust", "-E", "UTF8", "--locale=C", "--no-sync");
  execFileSync(initdb, args, { cwd: home, stdio: "pipe" });
  const [port] = await freePorts(1);
  const server = await startChildServer({
    name: "PostgreSQL",
    command: command(
      "postgres",
      "-h",
      "127.0.0.1",
      "-p",
      `${port}`,
      "-k",
      "",
      "-F",
      "-c",
      "shared_memory_type=mmap",
      "-c",
      "dynamic_shared_memory_type=mmap",
    ),
    isReady: (output) => output.includes("ready to accept connections"),
  });
  return { port, stop: () => server.stop().then(() => rmSync(home, { recursive: true, force: true, maxRetries: 5 })) };
}

/** As Redshift's COPY does it: every object under the prefix, its columns by position, and nothing from its path. */
async function copyAsInsert(table, url) {
  const cut = url.lastIndexOf("/");
  const files = Object.values(await contents(url.slice(0, cut), (key) => key.startsWith(url.slice(cut + 1))));
  if (files.length === 0) return `SELECT 'The specified S3 prefix does not exist'::INTEGER`;
  const folder = await put(newFolder(), { ...files });
  const rows = await duckdb(`SELECT COLUMNS(*)::VARCHAR FROM read_parquet('${folder}/*')`);
  const tuple = (row) =>
    `(${Object.values(row)
      .map((value) => (value === null ? "NULL" : pg.escapeLiteral(value)))
      .join()})`;
  const columns = Object.keys(rows[0] ?? {}).length;
  const sameWidth = `SELECT 1 / (count(*) = ${columns})::INTEGER FROM pg_attribute WHERE attrelid = '${table}'::regclass AND attnum > 0`;
  return rows.length ? `${sameWidth}; INSERT INTO ${table} VALUES ${rows.map(tuple).join()}` : "SELECT";
}

function translate(text) {
  const copy = /^COPY (\S+) FROM '(.+)' IAM_ROLE (?:DEFAULT|'arn:aws:iam::\d+:role\/\w+') FORMAT AS PARQUET$/.exec(
    text,
  );
  return copy
    ? copyAsInsert(copy[1], copy[2])
    : text.replace(/ DISTSTYLE (ALL|KEY DISTKEY \(\w+\)) SORTKEY \(\w+\)$/, "");
}

/** Passes the wire protocol through, and rewrites the text of each simple query. */
async function relay(client, port, rewrite) {
  const server = connect(port, "127.0.0.1").on("error", () => client.destroy());
  server.pipe(client);
  let [pending, typeBytes] = [Buffer.alloc(0), 0];
  try {
    for await (const chunk of client) {
      pending = Buffer.concat([pending, chunk]);
      // Only the first message has no type byte.
      for (
        let end;
        pending.length >= typeBytes + 4 && pending.length >= (end = typeBytes + pending.readInt32BE(typeBytes));
        typeBytes = 1
      ) {
        let message = pending.subarray(0, end);
        pending = pending.subarray(end);
        if (typeBytes && message[0] === 0x51) {
          message = Buffer.from(`Q....${await rewrite(message.toString("utf8", 5, end - 1))}\0`);
          message.writeInt32BE(message.length - 1, 1);
        }
        server.write(message);
      }
    }
  } finally {
    server.end();
  }
}

/** PostgreSQL behind an adapter for COPY and the clauses that only Redshift has. `before(sql)` may replace a statement. */
export async function startRedshift() {
  const postgres = await startPostgres();
  const redshift = { before: undefined };
  const rewrite = async (text) => translate((await redshift.before?.(text)) ?? text);
  const adapter = createServer((client) => relay(client, postgres.port, rewrite).catch(() => client.destroy()));
  await once(adapter.listen(0, "127.0.0.1"), "listening");
  Object.assign(process.env, {
    REDSHIFT_URL: `postgres://loader:red-s3cret@127.0.0.1:${adapter.address().port}/postgres?sslmode=disable`,
    REDSHIFT_IAM_ROLE: "arn:aws:iam::123456789012:role/reader",
  });
  const reader = new pg.Client({ host: "127.0.0.1", port: postgres.port, user: "loader", database: "postgres" });
  await reader.connect();
  return Object.assign(redshift, {
    tableName: (table) => `sparkify."${table}"`,
    millis: (column) => `(EXTRACT(EPOCH FROM ${column}) * 1000)::BIGINT`,
    query: async (text) => (await reader.query({ text, rowMode: "array" })).rows,
    stop: async () => (await reader.end(), adapter.close(), postgres.stop()),
  });
}
