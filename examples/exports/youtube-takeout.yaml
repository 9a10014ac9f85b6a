# YouTube's watch history, from Google Takeout.
# `sparkify init --logs takeout.zip` recognises it by these fields: header, title, time, subtitles.0.name
lake: lake
logs:
  - from: takeout.zip
    include: ["watch-history.json"]
    # Only what was played in YouTube Music counts. Videos, searches, adverts and songs that have lost their title are left out.
    where: >-
      (record->>'header') LIKE 'YouTube_Music'
      AND (record->>'titleUrl') LIKE '%watch?%'
      AND (record->>'title') NOT LIKE '%https://%'
      AND coalesce(record->>'details', '') NOT LIKE '%Google%'
    fields:
      ts: time
      # Each title says "Watched" in the account's language. If yours is not among these, add its words.
      song:
        sql: >-
          regexp_replace(record->>'title',
          '^(?:Watched|Has visto|Vous avez regardé|Hai guardato|Assistiu a|Obejrzano:) (.*)|(.*) (?:angesehen|bekeken)$',
          '\1\2')
      # The artist is the channel.
      artist:
        sql: regexp_replace(record->>'$.subtitles[0].name', ' - Topic$', '')
      # The history is one listener's, and has no lengths, sessions or levels.
      userId: { value: me }
      length: null
      sessionId: null
      level: null
