# The daily job as a dbt project in one DuckDB file: the six tables, and the own tables and checks of the benchmark's project.
# It reads only new files, and builds only their days again. It follows no late song or corrected file, and writes no Parquet.
name: peer
profile: peer
flags:
  send_anonymous_usage_stats: false
models:
  peer:
    +materialized: table
