# An export of Koito.
# `sparkify init --logs koito_export.json` recognises it by these fields: listened_at, track.aliases.0.alias
lake: lake
logs:
  - from: koito_export.json
    fields:
      ts: listened_at
      # A track, an artist and an album may each have several names, of which one is primary.
      song:
        sql: "[name->>'alias' FOR name IN (record->>'$.track.aliases[*]') IF (name->>'is_primary') = 'true'][1]"
      # Of several artists, this is the primary one, or else the first.
      artist:
        sql: >-
          [name->>'alias' FOR name IN (coalesce(
          [artist FOR artist IN (record->>'$.artists[*]') IF (artist->>'is_primary') = 'true'][1],
          record->>'$.artists[0]')->>'$.aliases[*]') IF (name->>'is_primary') = 'true'][1]
      # This is how long the song is. Where that is not known, the export has 0.
      length:
        sql: nullif(record->>'$.track.duration', '0')
      # The export is one listener's, and has neither sessions nor levels.
      userId: { value: me }
      sessionId: null
      level: null
      album:
        sql: "[name->>'alias' FOR name IN (record->>'$.album.aliases[*]') IF (name->>'is_primary') = 'true'][1]"
columns:
  logs: { album: text }
