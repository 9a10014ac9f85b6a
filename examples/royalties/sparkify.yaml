# An example project. `npm start` generates a sample, and applies this file to build its lake.
# To begin your own, copy this folder and change the three locations.
lake: ../../.sparkify/lake
songs: ../../.sparkify/sample/song_data
logs:
  - from: ../../.sparkify/sample/log_data
    fields:
      signed_up: registration

# A column of our own. It joins events, songplays and the view plays.
columns:
  logs: { signed_up: timestamp }

# Each run keeps these up to date. With by: day, only the days that have changed are worked out again.
tables:
  artist_days: { sql: tables/artist_days.sql, by: day }
  royalties: { sql: tables/royalties.sql }

# Each of these selects the rows that are wrong, before any table changes.
checks:
  sane_lengths: { sql: checks/sane_lengths.sql, by: day }
  daily_volume: { sql: checks/daily_volume.sql, onFail: warn }
