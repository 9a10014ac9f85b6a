{{ config(
  materialized='incremental',
  incremental_strategy='append',
  pre_hook="{% if is_incremental() %} DELETE FROM {{ this }} WHERE date IN (FROM {{ ref('new_days') }}) {% endif %}"
) }}
SELECT * EXCLUDE (filename, load_id), epoch_ms(ts) AS start_time,
  ts * 1000000 + row_number() OVER (PARTITION BY ts ORDER BY userId, sessionId, itemInSession, song, page) - 1 AS event_id
FROM (
  SELECT DISTINCT ON (ts, userId, sessionId, itemInSession, song, page) *
  FROM {{ ref('raw_events') }}
  WHERE date IN (FROM {{ ref('new_days') }})
)
