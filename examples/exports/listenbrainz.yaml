# An export of ListenBrainz.
# `sparkify init --logs listenbrainz.zip` recognises it by these fields: listened_at, track_metadata.track_name
lake: lake
logs:
  - from: listenbrainz.zip
    include: ["**/listens/**/*.jsonl"]
    fields:
      ts: { from: listened_at, unit: s }
      song: track_metadata.track_name
      artist: track_metadata.artist_name
      # Not every player sends a length. Some send milliseconds, and some seconds.
      length:
        sql: >-
          coalesce(TRY_CAST(record->>'$.track_metadata.additional_info.duration_ms' AS DOUBLE) / 1000,
          TRY_CAST(record->>'$.track_metadata.additional_info.duration' AS DOUBLE))
      # The export is one listener's, and has neither sessions nor levels.
      userId: { value: me }
      sessionId: null
      level: null
      album: track_metadata.release_name
columns:
  logs: { album: text }
