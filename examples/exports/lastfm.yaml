# Pages of scrobbles from Last.fm.
# `sparkify init --logs scrobbles` recognises them, and writes this mapping for you.
lake: lake
logs:
  - from: scrobbles
    fields:
      ts: { from: date.uts, unit: s }
      song: name
      artist: artist.#text
      # The track that was playing during the download has no time. With this it is set aside, and does not fail the run.
      page: "@attr.nowplaying"
      # The scrobbles are one listener's, and have no lengths, sessions or levels.
      userId: { value: me }
      length: null
      sessionId: null
      level: null
      album: album.#text
columns:
  logs: { album: text }
