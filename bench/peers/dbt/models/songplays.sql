{{ config(
  materialized='incremental',
  incremental_strategy='append',
  pre_hook="{% if is_incremental() %} DELETE FROM {{ this }} WHERE date IN (FROM {{ ref('new_days') }}) {% endif %}"
) }}
SELECT event_id AS songplay_id, date, start_time, userId, level, song_id, artist_id, sessionId, location, userAgent
FROM {{ ref('events') }}
LEFT JOIN (SELECT DISTINCT ON (artist_name, title, duration) * FROM {{ ref('raw_songs') }})
  ON artist = artist_name AND song = title::TEXT AND length = duration
WHERE page = 'NextSong' AND date IN (FROM {{ ref('new_days') }})
