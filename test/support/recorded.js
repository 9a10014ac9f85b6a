// What the fixtures with a definition were recorded with.
// The tests of later releases rely on it, so it only gains things.

import { basics } from "./records.js";

export const MASK_KEY = "a key for the tests alone";

export const RECORDED_DEFINITION = {
  format: "iceberg",
  songs: "s3://raw/fixture/song_data",
  logs: "s3://raw/fixture/log_data",
  maxRejects: 1,
  songsPerFile: 2,
  batchFiles: 1,
  columns: { logs: { device: "text" }, songs: { genre: "text" } },
  mask: { lastName: "hash" },
  tables: { daily_plays: { query: "SELECT count(*)::INTEGER AS plays FROM songplays", by: "day" } },
  checks: { known_levels: { query: "FROM songplays WHERE level NOT IN ('free', 'paid')", by: "day" } },
};

/** From lake format 4 on: tables from files, and SQL over them that takes two rounds. */
export const RECORDED_COMPANY = {
  format: "delta",
  songs: "s3://raw/company/song_data",
  logs: "s3://raw/company/log_data",
  tables: {
    rates: { from: "s3://raw/company/rates", columns: { level: "text", rate: "decimal(9,4)" }, key: "level" },
    payments: {
      from: "s3://raw/company/payments",
      columns: { payment_id: "text", user_id: "text", card: "text", paid_at: "timestamp" },
      key: "payment_id",
      time: "paid_at",
      user: "user_id",
    },
    level_days: {
      query: "SELECT level, count(*) AS plays FROM plays GROUP BY level",
      by: "day",
      timeZone: "Asia/Tokyo",
    },
    payouts: { query: "SELECT sum(plays * rate)::DECIMAL(18, 4) AS amount FROM level_days JOIN rates USING (level)" },
  },
};

export const COMPANY_FILES = {
  ...basics(),
  "rates/1.json": ["free", "paid"].map((level) => ({ level, rate: 0.5 })),
  "payments/1.json": [1, 2, 3].map((n) => ({
    payment_id: `P${n}`,
    user_id: `payer-${n}`,
    card: `card-${n}`,
    paid_at: `2018-11-0${n}T12:00:00Z`,
  })),
};
