# The streaming history in Spotify's account data.
# `sparkify init --logs my_spotify_data.zip` recognises it, and writes this mapping with the zip's other files excluded.
lake: lake
logs:
  - from: Spotify Account Data/StreamingHistory*.json
    fields:
      # The export has the minute in which each play ended, in UTC.
      ts: { from: endTime, zone: UTC }
      song: trackName
      artist: artistName
      # This is how long you listened, and not how long the song is.
      length: { from: msPlayed, unit: ms }
      # Two plays of a song can end in the same minute. This keeps them from being taken for copies.
      itemInSession: msPlayed
      # The export is one listener's, and has neither sessions nor levels.
      userId: { value: me }
      sessionId: null
      level: null
