// What the fixtures with a definition were recorded with. The tests of later releases rely on it, so it only gains things.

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
