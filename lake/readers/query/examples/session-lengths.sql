-- Sessions with a play, by the time spent listening.
WITH bands (listening, low, high) AS (
  VALUES
    ('under 5 minutes', '-infinity'::DOUBLE, 5),
    ('5 to 15 minutes', 5, 15),
    ('15 to 30 minutes', 15, 30),
    ('30 to 60 minutes', 30, 60),
    ('1 to 2 hours', 60, 120),
    ('2 to 4 hours', 120, 240),
    ('4 hours or more', 240, 'infinity'::DOUBLE)
)
SELECT listening, count(plays) AS sessions, round(avg(plays), 1) AS plays_per_session
FROM bands
LEFT JOIN sessions ON plays > 0 AND listening_seconds / 60 >= low AND listening_seconds / 60 < high
GROUP BY listening, low
ORDER BY low
