{{ config(materialized='incremental', unique_key='userId') }}
SELECT userId, arg_max(firstName, event_id) AS first_name, arg_max(lastName, event_id) AS last_name,
  arg_max(gender, event_id) AS gender, arg_max(level, event_id) AS level
FROM {{ ref('events') }}
WHERE page = 'NextSong' AND date IN (FROM {{ ref('new_days') }})
GROUP BY 1
