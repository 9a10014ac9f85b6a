SELECT song_id, title, duration, year, artist_id FROM {{ ref('raw_songs') }}
