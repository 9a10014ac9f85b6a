SELECT start_time FROM {{ ref('events') }} WHERE (length < 0 OR length > 86400) AND date IN (FROM {{ ref('new_days') }})
