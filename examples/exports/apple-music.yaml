# Apple Music's play activity.
# `sparkify init --logs Apple_Media_Services.zip` recognises it by these fields: Event Start Timestamp, Play Duration Milliseconds
lake: lake
logs:
  - from: Apple_Media_Services.zip
    include: ["Apple Music Play Activity*.csv"]
    # Only the end of a play counts, which older rows leave unnamed. Starts, lyrics, videos and rows without a title are left out.
    where: >-
      coalesce(record->>'Event Type', 'PLAY_END') = 'PLAY_END'
      AND list_any_value(record->>['Song Name', 'Content Name']) IS NOT NULL
      AND NOT list_has_any(record->>['Media Type', 'Content Specific Type'], ['VIDEO', 'Music Video'])
    fields:
      # A few rows have only the time at which they ended.
      ts:
        sql: coalesce(record->>'Event Start Timestamp', record->>'Event End Timestamp')
      song:
        sql: coalesce(record->>'Song Name', record->>'Content Name')
      # Newer exports name an artist only for what was played from an album's or an artist's page.
      artist:
        sql: coalesce(record->>'Artist Name', record->>'Container Artist Name')
      # This is how long you listened, and not how long the song is. A row without a start has a negative one.
      length:
        sql: regexp_extract(record->>'Play Duration Milliseconds', '^[0-9.]+$')
        unit: ms
      # Two plays of a song can have the same time. This keeps them from being taken for copies.
      itemInSession: Play Duration Milliseconds
      # The export is one listener's, and has neither sessions nor levels.
      userId: { value: me }
      sessionId: null
      level: null
