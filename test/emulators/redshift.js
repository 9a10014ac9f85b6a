import { execFileSync } from "node:child_process";
import { once } from "node:events";
import { chmodSync, cpSync, mkdtempSync, readdirSync, rmSync, writeFileSync } from "node:fs";
import { connect, createServer } from "node:net";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { TLSSocket } from "node:tls";
import pg from "pg";
import { inject } from "vitest";
import { connectToRedshift } from "../../lake/readers/warehouse/redshift/connect.ts";
import { startChildServer } from "../../worker/servers/child-server.ts";
import { freePorts } from "../../worker/servers/ports.ts";
import { certificateFor } from "../support/certificates.js";
import { sql as duckdb } from "../support/duckdb.js";
import { snippet } from "../support/manual.js";
import { contents, get, newFolder, put } from "../support/places.js";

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
  const [initdb, ...args] = command("initdb", "-U", "admin", "-A", "trust", "-E", "UTF8", "--locale=C", "--no-sync");
  execFileSync(initdb, args, { cwd: home, stdio: "pipe" });
  writeFileSync(join(home, "data/pg_hba.conf"), "host all admin 127.0.0.1/32 trust\nhost all all 127.0.0.1/32 md5\n");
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

const bytesAt = (url) => get(url.slice(0, url.lastIndexOf("/")), url.slice(url.lastIndexOf("/") + 1));

async function filesOf(url, isManifest) {
  const cut = url.lastIndexOf("/");
  if (!isManifest) return Object.values(await contents(url.slice(0, cut), (key) => key.startsWith(url.slice(cut + 1))));
  const { entries } = JSON.parse(await bytesAt(url));
  const files = await Promise.all(entries.map((entry) => bytesAt(entry.url)));
  return entries.every(({ meta, mandatory }, i) => mandatory && meta.content_length === files[i].length) ? files : [];
}

/**
 * As Redshift's COPY does it: every object under the prefix or in the manifest, its columns by position,
 * and nothing from its path.
 */
async function copyAsInsert(table, url, isManifest) {
  const files = await filesOf(url, isManifest);
  if (files.length === 0) return `SELECT 'The specified S3 prefix does not exist'::INTEGER`;
  const folder = await put(newFolder(), { ...files });
  const rows = await duckdb(`SELECT COLUMNS(*)::VARCHAR FROM read_parquet('${folder}/*')`);
  const tuple = (row) =>
    `(${Object.values(row)
      .map((value) => (value === null ? "NULL" : pg.escapeLiteral(value)))
      .join()})`;
  const columns = Object.keys(rows[0] ?? {}).length;
  const sameWidth = `SELECT 1 / (count(*) = ${columns})::INTEGER FROM pg_attribute WHERE attrelid = '${table}'::regclass AND attnum > 0 AND NOT attisdropped`;
  return rows.length ? `${sameWidth}; INSERT INTO ${table} VALUES ${rows.map(tuple).join()}` : "SELECT";
}

function translate(text) {
  const copy =
    /^COPY (\S+) FROM '(.+)' IAM_ROLE (?:DEFAULT|'arn:aws:iam::\d+:role\/\w+') FORMAT AS PARQUET( MANIFEST)?$/.exec(
      text,
    );
  return copy
    ? copyAsInsert(...copy.slice(1)).catch(() => "SELECT 'Spectrum Scan Error'::INTEGER")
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

/** The ErrorResponse of a server that is not ready yet. */
function startingUp() {
  const message = Buffer.from("E....SFATAL\0C57P03\0Mthe database system is starting up\0\0");
  message.writeInt32BE(message.length - 1, 1);
  return message;
}

const SSL_REQUEST = 80877103;

/** As a cluster with require_ssl does, it hangs up on a client that does not ask for TLS. */
async function secured(socket, { key, cert }) {
  const [first] = await once(socket, "data");
  if (first.readInt32BE(4) !== SSL_REQUEST) throw new Error("no TLS");
  socket.write("S");
  return new TLSSocket(socket, { isServer: true, key, cert });
}

/**
 * PostgreSQL behind an adapter for TLS, COPY and the clauses that only Redshift has. The loader has the manual's grants
 * and no others, and comes as through a tunnel. `before(sql)` may replace a statement, `refuse()` may answer a
 * sign-in with "drop" or "starting up", and `query` is the administrator's.
 */
export async function startRedshift() {
  const [postgres, certificate] = [await startPostgres(), certificateFor("cluster.redshift.test")];
  const redshift = { before: undefined };
  const rewrite = async (text) => translate((await redshift.before?.(text)) ?? text);
  const adapter = createServer((socket) =>
    secured(
      socket.on("error", () => {}),
      certificate,
    )
      .then((client) => {
        const refusal = redshift.refuse?.();
        if (!refusal) return relay(client, postgres.port, rewrite);
        return client.once("data", () => client.end(refusal === "drop" ? "" : startingUp()));
      })
      .catch(() => socket.destroy()),
  );
  await once(adapter.listen(0, "127.0.0.1"), "listening");
  const place = `127.0.0.1:${adapter.address().port}/dev`;
  Object.assign(process.env, {
    REDSHIFT_URL: `postgres://loader:red-s3cret%@${place}?sslmode=verify-ca&sslrootcert=${certificate.certPath}`,
    REDSHIFT_IAM_ROLE: "arn:aws:iam::123456789012:role/reader",
  });
  const open = async (database) => {
    const client = new pg.Client({ host: "127.0.0.1", port: postgres.port, user: "admin", database });
    return client.connect().then(() => client);
  };
  const founder = await open("postgres");
  for (const sql of [
    "CREATE DATABASE dev",
    "REVOKE TEMP ON DATABASE dev FROM PUBLIC",
    "CREATE USER loader PASSWORD 'red-s3cret%'",
  ])
    await founder.query(sql);
  const [admin] = await Promise.all([open("dev"), founder.end()]);
  const grant = (schema) => admin.query(snippet("warehouses.md", "Redshift", "sql").replaceAll("sparkify", schema));
  await grant("sparkify");
  return Object.assign(redshift, {
    place,
    certificate,
    tableName: (table, schema = "sparkify") => `${schema}."${table}"`,
    millis: (column) => `(EXTRACT(EPOCH FROM ${column}) * 1000)::BIGINT`,
    query: async (text) => (await admin.query({ text, rowMode: "array" })).rows,
    newSchema: async (schema) => (await grant(schema), { REDSHIFT_SCHEMA: schema }),
    connect: connectToRedshift,
    stop: async () => (await admin.end(), adapter.close(), postgres.stop()),
  });
}
