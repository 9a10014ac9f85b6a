-- No play lasts a whole day. Such lengths usually mean that a feed has changed from seconds to milliseconds.
SELECT start_time, song, artist, length
FROM plays
WHERE length < 0 OR length > 86400
