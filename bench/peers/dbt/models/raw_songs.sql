SELECT DISTINCT ON (song_id) *
FROM read_json('{{ env_var("INPUT") }}/song_data/**/*.json', format = 'newline_delimited')
