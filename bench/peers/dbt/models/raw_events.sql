{{ config(materialized='incremental', incremental_strategy='append') }}
{% set listing = "SELECT file FROM glob('" ~ env_var('INPUT') ~ "/log_data/**/*.json')" %}
{% set known = " EXCEPT SELECT DISTINCT filename FROM " ~ this if is_incremental() else "" %}
{% set files = run_query(listing ~ known).columns[0].values() | list if execute else [] %}
SELECT *, epoch_ms(ts)::DATE AS date, '{{ invocation_id }}' AS load_id
FROM read_json({{ files }}, filename = true, format = 'newline_delimited', columns = {
  artist: 'text', song: 'text', length: 'double', page: 'text', ts: 'bigint', userId: 'text', sessionId: 'bigint',
  itemInSession: 'bigint', firstName: 'text', lastName: 'text', gender: 'text', level: 'text', location: 'text',
  userAgent: 'text', auth: 'text', method: 'text', status: 'int', registration: 'double'
})
