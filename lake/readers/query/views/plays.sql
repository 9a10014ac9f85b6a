-- Every play, with what the log says was played, and the catalogue's song where there is one.
SELECT
  e.songplay_id,
  e.start_time,
  e.user_id,
  e.session_id,
  e.item_in_session,
  e.level,
  e.song,
  e.artist,
  e.length,
  p.song_id,
  p.artist_id,
  e.location,
  e.user_agent{own columns}
FROM {events} AS e
LEFT JOIN {songplays} AS p ON e.songplay_id = p.songplay_id
WHERE e.songplay_id IS NOT NULL
