{{ config(
  materialized='incremental',
  incremental_strategy='append',
  pre_hook="{% if is_incremental() %} DELETE FROM {{ this }} WHERE date IN (FROM {{ ref('new_days') }}) {% endif %}"
) }}
SELECT date, start_time, hour(start_time) AS hour, week(start_time) AS week, dayname(start_time) AS weekday
FROM (SELECT DISTINCT date, start_time FROM {{ ref('songplays') }} WHERE date IN (FROM {{ ref('new_days') }}))
