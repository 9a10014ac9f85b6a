SELECT DISTINCT date FROM {{ ref('raw_events') }} WHERE load_id = '{{ invocation_id }}'
