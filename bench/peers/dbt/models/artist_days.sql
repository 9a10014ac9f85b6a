{{ config(
  materialized='incremental',
  incremental_strategy='append',
  pre_hook="{% if is_incremental() %} DELETE FROM {{ this }} WHERE date IN (FROM {{ ref('new_days') }}) {% endif %}"
) }}
SELECT date, artist, count(*) AS plays, count(*) FILTER (level = 'paid') AS paid_plays, count(DISTINCT userId) AS listeners,
  count(DISTINCT userId) FILTER (ts < registration + 30 * 86400000::BIGINT) AS new_listeners,
  round(sum(length) / 3600, 2) AS hours
FROM {{ ref('events') }}
WHERE page = 'NextSong' AND date IN (FROM {{ ref('new_days') }})
GROUP BY ALL
