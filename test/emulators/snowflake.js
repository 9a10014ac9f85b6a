import { join } from "node:path";
import { gunzipSync } from "node:zlib";
import { inject } from "vitest";
import { connectToSnowflake } from "../../lake/readers/warehouse/snowflake/connect.ts";
import { startProxy } from "../support/proxy.js";
import { startPythonServer } from "./python-server.js";

export const requestOf = ({ body, headers }) =>
  JSON.parse((headers["content-encoding"] === "gzip" ? gunzipSync(body) : body).toString() || "{}");

/** fakesnow behind a proxy, which shows a test what the real driver sends. */
export async function startSnowflake() {
  const script = join(import.meta.dirname, "fake_snowflake.py");
  const server = await startPythonServer((port) => ({
    program: "python",
    args: [script, `${port}`, inject("s3").AWS_ENDPOINT_URL],
  }));
  const proxy = await startProxy(server.endpoint);
  Object.assign(process.env, {
    SNOWFLAKE_URL: proxy.endpoint,
    SNOWFLAKE_ACCOUNT: "stand-in",
    SNOWFLAKE_USER: "loader",
    SNOWFLAKE_PASSWORD: "snow-s3cret",
    SNOWFLAKE_DATABASE: "MUSIC",
  });
  const names = {
    songplays: "SONGPLAYS_FACT",
    users: "USER_DIM",
    songs: "SONGS_DIM",
    artists: "ARTIST_DIM",
    time: "TIME_DIM",
    events: "EVENTS_FACT",
  };
  return {
    proxy,
    tableName: (table, schema) => (schema ? `${schema}.` : "") + names[table],
    connect: connectToSnowflake,
    async newSchema(schema) {
      await this.query(`CREATE SCHEMA ${schema}`);
      return { SNOWFLAKE_SCHEMA: schema };
    },
    millis: (column) => `DATE_PART(EPOCH_MILLISECOND, ${column})`,
    async query(sql) {
      const session = await connectToSnowflake();
      return session.run(sql).finally(session.close);
    },
    stop: () => (proxy.stop(), server.stop()),
  };
}
