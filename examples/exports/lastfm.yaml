# Pages of scrobbles from Last.fm.
# `sparkify init --logs scrobbles` recognises them by these fields: date.uts, name
lake: lake
logs:
  - from: scrobbles
    # The track that was playing during the download has no time yet, and is left out.
    where: (record->>'@attr'->>'nowplaying') IS NULL
    fields:
      ts: { from: date.uts, unit: s }
      song: name
      artist: artist.#text
      # The scrobbles are one listener's, and have no lengths, sessions or levels.
      userId: { value: me }
      length: null
      sessionId: null
      level: null
      album: album.#text
columns:
  logs: { album: text }
