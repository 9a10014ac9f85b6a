-- Stands in for events under the other views, in a lake without that table. Only matched plays say what was played.
SELECT
  p.songplay_id AS event_id,
  p.songplay_id,
  p.start_time,
  'NextSong' AS page,
  p.user_id,
  p.session_id,
  NULL::BIGINT AS item_in_session,
  p.level,
  s.title AS song,
  a.name AS artist,
  s.duration AS length,
  p.location,
  p.user_agent{own columns}
FROM songplays AS p
-- Another writer's dimensions may repeat their keys.
LEFT JOIN (SELECT DISTINCT ON (song_id) song_id, title, duration FROM songs ORDER BY ALL) AS s ON p.song_id = s.song_id
LEFT JOIN (SELECT DISTINCT ON (artist_id) artist_id, name FROM artists ORDER BY ALL) AS a ON p.artist_id = a.artist_id
