rule_files: [../../deploy/prometheus/alerts.yml]
evaluation_interval: 5m

tests:
  - name: a healthy lake raises nothing
    interval: 5m
    input_series:
      - { series: 'sparkify_lake_metrics_timestamp_seconds{pod="a"}', values: 0+300x400 }
      - { series: 'sparkify_lake_last_success_timestamp_seconds{pod="a", lake="L"}', values: 0+300x400 }
      - { series: 'sparkify_lake_newest_event_timestamp_seconds{pod="a", lake="L"}', values: 0+300x400 }
      - { series: 'sparkify_lake_waiting_steps{pod="a", lake="L"}', values: 0+0x359 1 0+0x40 }
      - { series: 'sparkify_lake_last_run_failed{pod="a", lake="L"}', values: 0+0x400 }
      - { series: 'sparkify_lake_failed_checks{pod="a", lake="L"}', values: 0+0x400 }
      - { series: 'sparkify_lake_rejects{pod="a", lake="L"}', values: 100+0x400 }
      - { series: 'sparkify_lake_rows{pod="a", lake="L", table="songplays"}', values: 1000+0x350 950+0x50 }
    promql_expr_test:
      - { expr: 'ALERTS{alertstate="firing"}', eval_time: 30h, exp_samples: [] }

  - name: each trouble raises one alert, however many workers report it
    interval: 5m
    input_series:
      - { series: 'sparkify_lake_metrics_timestamp_seconds{pod="a"}', values: 0+300x400 }
      - { series: 'sparkify_lake_waiting_steps{pod="a", lake="L"}', values: 2+0x400 }
      - { series: 'sparkify_lake_waiting_steps{pod="b", lake="L"}', values: 2+0x400 }
      - { series: 'sparkify_lake_last_run_failed{pod="a", lake="L"}', values: 1+0x400 }
      - { series: 'sparkify_lake_failed_checks{pod="a", lake="L"}', values: 1+0x400 }
      - { series: 'sparkify_lake_rejects{pod="a", lake="L"}', values: 101+0x400 }
      - { series: 'sparkify_lake_newest_event_timestamp_seconds{pod="a", lake="L"}', values: 0+0x400 }
      - { series: 'sparkify_lake_rows{pod="a", lake="L", table="songplays"}', values: 1000+0x350 800+0x50 }
      # The one worker that knew of a success went away after an hour.
      - { series: 'sparkify_lake_last_success_timestamp_seconds{pod="b", lake="L"}', values: 0+0x12 stale }
    promql_expr_test:
      - expr: 'count by (alertname, lake) (ALERTS{alertstate="firing"})'
        eval_time: 30h
        exp_samples:
          - { labels: '{alertname="SparkifyStepWaiting", lake="L"}', value: 1 }
          - { labels: '{alertname="SparkifyRunFailed", lake="L"}', value: 1 }
          - { labels: '{alertname="SparkifyNoRecentSuccess", lake="L"}', value: 1 }
          - { labels: '{alertname="SparkifyEventsAreOld", lake="L"}', value: 1 }
          - { labels: '{alertname="SparkifyCheckFoundRows", lake="L"}', value: 1 }
          - { labels: '{alertname="SparkifyRecordsRejected", lake="L"}', value: 1 }
          - { labels: '{alertname="SparkifyRowsDropped", lake="L"}', value: 1 }

  - name: a worker that has lost Temporal counts as none
    interval: 5m
    input_series:
      - { series: 'sparkify_lake_metrics_timestamp_seconds{pod="a"}', values: 0+300x6 1800+0x20 }
    promql_expr_test:
      - { expr: ALERTS, eval_time: 30m, exp_samples: [] }
      - expr: 'count by (alertname) (ALERTS{alertstate="firing"})'
        eval_time: 50m
        exp_samples: [{ labels: '{alertname="SparkifyNoWorker"}', value: 1 }]
