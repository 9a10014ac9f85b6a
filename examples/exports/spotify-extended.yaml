# Spotify's extended streaming history.
# `sparkify init --logs my_spotify_data.zip` recognises it by these fields: ts, master_metadata_track_name
lake: lake
logs:
  - from: my_spotify_data.zip
    include: ["Streaming_History_*.json", "endsong*.json"]
    fields:
      # The export has the time at which each play ended. A podcast has no track, so it is an event and no play.
      ts: ts
      song: master_metadata_track_name
      artist: master_metadata_album_artist_name
      # This is how long you listened, and not how long the song is.
      length: { from: ms_played, unit: ms }
      # Two plays of a song can end in the same second. This keeps them from being taken for copies.
      itemInSession: ms_played
      # Only older exports name the user. The export also has IP addresses, which no field here reads.
      userId: { value: me }
      sessionId: null
      level: null
      album: master_metadata_album_album_name
      country: conn_country
columns:
  logs: { album: text, platform: text, country: text, skipped: boolean, shuffle: boolean }
