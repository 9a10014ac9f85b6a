# Events of Google Analytics 4, as BigQuery exports them.
# `sparkify init --logs events` recognises them by these fields: event_timestamp, event_name, user_pseudo_id
lake: lake
logs:
  - from: events
    # Your app names its events and their parameters. Put its names here and below, or let init look for them.
    playPages: [song_play]
    fields:
      ts: { from: event_timestamp, unit: us }
      page: event_name
      # This stands for one browser or one installation. If all your listeners sign in, user_id is better.
      userId: user_pseudo_id
      # The parameters are a list of keys and values in no fixed order, and each value stands under the name of its type.
      song:
        sql: >-
          list_any_value(list_filter(record->>'$.event_params[*]',
          lambda pair: (pair->>'key') = 'song_title')[1]->>'$.value.*')
      artist:
        sql: >-
          list_any_value(list_filter(record->>'$.event_params[*]',
          lambda pair: (pair->>'key') = 'artist')[1]->>'$.value.*')
