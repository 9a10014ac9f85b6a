# The streaming history in Spotify's account data.
# `sparkify init --logs my_spotify_data.zip` recognises it by these fields: endTime, trackName
lake: lake
logs:
  - from: my_spotify_data.zip
    include: ["StreamingHistory*.json"]
    # Where Spotify has no names, it writes Unknown Track by Unknown Artist. That is no song, so it is left out.
    where: concat(record->>'trackName', ' by ', record->>'artistName') <> 'Unknown Track by Unknown Artist'
    fields:
      # The export has the minute in which each play ended, in UTC.
      ts: { from: endTime, zone: UTC }
      # A podcast or an audiobook has no track, so it is an event and no play.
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
