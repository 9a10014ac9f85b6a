# The scrobbler log of a Rockbox player.
# `sparkify init --logs .scrobbler.log` recognises it by these fields: #TITLE, #RATING, #TIMESTAMP
lake: lake
logs:
  - from: .scrobbler.log
    # Older players write no line with the names of the columns.
    header: ["#ARTIST", "#ALBUM", "#TITLE", "#TRACKNUM", "#LENGTH", "#RATING", "#TIMESTAMP", "#MUSICBRAINZ_TRACKID"]
    # A song that is rated L was listened to. One that is rated S was skipped, and is left out.
    where: (record->>'#RATING') = 'L'
    fields:
      # This is the time on the player's clock, which is taken as UTC.
      ts: { from: "#TIMESTAMP", unit: s }
      song: "#TITLE"
      artist: "#ARTIST"
      # This is how long the song is.
      length: "#LENGTH"
      # The log is one listener's, and has neither sessions nor levels.
      userId: { value: me }
      sessionId: null
      level: null
      album: "#ALBUM"
columns:
  logs: { album: text }
