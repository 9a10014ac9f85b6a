# An export of ListenBrainz.
# `sparkify init --logs listenbrainz.zip` recognises it, and writes this mapping for you.
lake: lake
logs:
  - from: listenbrainz.zip
    exclude: [user.json, feedback.jsonl, pinned_recording.jsonl]
    fields:
      ts: { from: listened_at, unit: s }
      song: track_metadata.track_name
      artist: track_metadata.artist_name
      # Not every player sends a length.
      length: { from: track_metadata.additional_info.duration_ms, unit: ms }
      userId: user_name
      # The export has neither sessions nor levels.
      sessionId: null
      level: null
      album: track_metadata.release_name
columns:
  logs: { album: text }
