"""The same tables from one bare DuckDB script: no staging, checks, manifest or retries.

usage: duckdb_job.py INPUT OUTPUT [--no-events]
"""
import os
import sys

import duckdb

source, output, *flags = sys.argv[1:]
with_events = "--no-events" not in flags
is_on_s3 = output.startswith("s3://")
db = duckdb.connect(config={"autoinstall_known_extensions": False, "preserve_insertion_order": False})

if is_on_s3:
    from importlib.resources import files

    (extension,) = files("duckdb_extension_httpfs").glob("**/httpfs.duckdb_extension")
    endpoint = os.environ["AWS_ENDPOINT_URL"].removeprefix("http://")
    # Each thread waits for one request at a time, so more threads than cores are quicker here.
    db.execute(f"""
    LOAD '{extension}';
    SET threads = {int(os.environ.get("DUCKDB_THREADS", 8))};
    CREATE SECRET (TYPE s3, KEY_ID '{os.environ["AWS_ACCESS_KEY_ID"]}', SECRET '{os.environ["AWS_SECRET_ACCESS_KEY"]}',
      ENDPOINT '{endpoint}', URL_STYLE 'path', USE_SSL false);
    """)
else:
    os.makedirs(output)

db.execute(f"""
CREATE TABLE records AS
SELECT * FROM read_json('{source}/song_data/**/*.json', format = 'newline_delimited', filename = true, columns = {{
  song_id: 'VARCHAR', title: 'VARCHAR', duration: 'DOUBLE', year: 'INTEGER', artist_id: 'VARCHAR', artist_name: 'VARCHAR',
  artist_location: 'VARCHAR', artist_latitude: 'DOUBLE', artist_longitude: 'DOUBLE'}})
QUALIFY row_number() OVER (PARTITION BY song_id ORDER BY filename DESC) = 1;
""")

FIELDS = """ts: 'BIGINT', page: 'VARCHAR', userId: 'VARCHAR', sessionId: 'BIGINT', itemInSession: 'BIGINT', song: 'VARCHAR',
    artist: 'VARCHAR', length: 'DOUBLE', firstName: 'VARCHAR', lastName: 'VARCHAR', gender: 'VARCHAR', level: 'VARCHAR',
    location: 'VARCHAR', userAgent: 'VARCHAR'"""
MORE_FIELDS = "auth: 'VARCHAR', method: 'VARCHAR', status: 'INTEGER', registration: 'DOUBLE'"
LOGS = f"'{source}/log_data/**/*.json', format = 'newline_delimited'"
ORDER = "PARTITION BY ts ORDER BY userId NULLS FIRST, sessionId, itemInSession, song"

if with_events:
    # One window, and so one sort, numbers both the events and the plays among them.
    db.execute(f"""
    CREATE TABLE events AS
    WITH logs AS (
      SELECT DISTINCT ON (ts, userId, sessionId, itemInSession, song, page) * REPLACE (nullif(userId, '') AS userId)
      FROM read_json({LOGS}, columns = {{{FIELDS}, {MORE_FIELDS}}})
    )
    SELECT *, epoch_ms(ts) AS start_time, ts * 1000000 - 1 + row_number() OVER moment AS event_id,
      CASE WHEN page = 'NextSong' THEN ts * 1000000 - 1 + count(nullif(page = 'NextSong', false)) OVER moment END AS songplay_id
    FROM logs
    WINDOW moment AS ({ORDER}, page ROWS UNBOUNDED PRECEDING);

    CREATE VIEW plays AS FROM events WHERE page = 'NextSong';
    """)
else:
    db.execute(f"""
    CREATE TABLE plays AS
    WITH events AS (
      SELECT DISTINCT ON (ts, userId, sessionId, itemInSession, song) * EXCLUDE (page) REPLACE (nullif(userId, '') AS userId)
      FROM read_json({LOGS}, columns = {{{FIELDS}}})
      WHERE page = 'NextSong'
    )
    SELECT *, epoch_ms(ts) AS start_time, ts * 1000000 - 1 + row_number() OVER ({ORDER}) AS songplay_id FROM events;
    """)

TABLES = {
    "songs": ("year, artist_id", "SELECT song_id, title, duration, year, artist_id FROM records"),
    "artists": (None, """
        WITH names AS (
          SELECT artist_id, artist_name AS name FROM records GROUP BY artist_id, artist_name
          QUALIFY row_number() OVER (PARTITION BY artist_id ORDER BY count(*) DESC, length(artist_name), artist_name) = 1
        )
        SELECT artist_id, name, artist_location AS location, artist_latitude AS latitude, artist_longitude AS longitude
        FROM records JOIN names USING (artist_id)
        QUALIFY row_number() OVER (PARTITION BY artist_id
          ORDER BY artist_latitude IS NULL OR artist_longitude IS NULL, coalesce(artist_location, '') = '', song_id) = 1"""),
    "users": (None, """
        SELECT userId AS user_id, firstName AS first_name, lastName AS last_name, gender, level FROM plays
        WHERE songplay_id IN (SELECT max(songplay_id) FROM plays WHERE userId IS NOT NULL GROUP BY userId)"""),
    "time": ("year, month", """
        SELECT start_time, hour(start_time) AS hour, day(start_time) AS day, week(start_time) AS week,
          dayname(start_time) AS weekday, year(start_time) AS year, month(start_time) AS month
        FROM (SELECT DISTINCT start_time FROM plays)"""),
    "songplays": ("year, month", """
        WITH catalog AS (
          SELECT artist_name, title, duration, min(song_id) AS song_id, arg_min(artist_id, song_id) AS artist_id
          FROM records GROUP BY ALL
        )
        SELECT songplay_id, start_time, userId AS user_id, level, song_id, artist_id, sessionId AS session_id, location,
          userAgent AS user_agent, year(start_time) AS year, month(start_time) AS month
        FROM plays LEFT JOIN catalog ON artist = artist_name AND song = title AND length = duration"""),
}
if with_events:
    TABLES["events"] = ("year, month", """
        SELECT event_id, songplay_id, start_time, page, userId AS user_id, sessionId AS session_id, itemInSession AS item_in_session,
          level, auth, method, status, song, artist, length, location, userAgent AS user_agent,
          epoch_ms(registration::BIGINT) AS registration, NULL::VARCHAR AS extra, year(start_time) AS year, month(start_time) AS month
        FROM events""")

for table, (partitions, query) in TABLES.items():
    if partitions:
        target = f"'{output}/{table}' (FORMAT parquet, PARTITION_BY ({partitions}))"
    else:
        if not is_on_s3:
            os.makedirs(f"{output}/{table}")
        target = f"'{output}/{table}/part.parquet' (FORMAT parquet)"
    db.execute(f"COPY ({query}) TO {target}")
