# Every worker reports every lake of its task queue, so each rule takes the maximum over the workers.
# The limits of 26 hours suit a lake that has a run every day.
groups:
  - name: sparkify
    rules:
      - alert: SparkifyStepWaiting
        expr: max by (lake) (sparkify_lake_waiting_steps) > 0
        for: 5m
        labels: { severity: critical }
        annotations:
          summary: A run on {{ $labels.lake }} waits for a person.
          description: sparkify status gives the cause. Fix it, and press Reset on the step in the web UI.

      - alert: SparkifyRunFailed
        expr: max by (lake) (sparkify_lake_last_run_failed) > 0
        labels: { severity: critical }
        annotations:
          summary: The last run on {{ $labels.lake }} failed.
          description: sparkify status gives the cause. Fix it, and run again.

      # A worker that restarts knows only the runs that Temporal still keeps, so this looks back itself.
      - alert: SparkifyNoRecentSuccess
        expr: time() - max by (lake) (max_over_time(sparkify_lake_last_success_timestamp_seconds[14d])) > 26 * 3600
        labels: { severity: critical }
        annotations:
          summary: No run on {{ $labels.lake }} has succeeded for 26 hours.
          description: sparkify schedule list shows whether its schedule is paused, and its last result.

      - alert: SparkifyEventsAreOld
        expr: time() - max by (lake) (sparkify_lake_newest_event_timestamp_seconds) > 26 * 3600
        for: 15m
        labels: { severity: warning }
        annotations:
          summary: The newest event in {{ $labels.lake }} is more than 26 hours old.
          description: If runs succeed, check that logs are still arriving.

      - alert: SparkifyCheckFoundRows
        expr: max by (lake) (sparkify_lake_failed_checks) > 0
        labels: { severity: warning }
        annotations:
          summary: A check of {{ $labels.lake }} found wrong rows.
          description: The view check_failures of sparkify query has the rows.

      - alert: SparkifyRecordsRejected
        expr: max by (lake) (sparkify_lake_rejects) > 100
        labels: { severity: warning }
        annotations:
          summary: The last run on {{ $labels.lake }} set aside {{ $value }} bad records.
          description: The view rejects of sparkify query has them, each with its reason.

      - alert: SparkifyRowsDropped
        expr: |
          max by (lake) (sparkify_lake_rows{table="songplays"})
            < 0.9 * max by (lake) (max_over_time(sparkify_lake_rows{table="songplays"}[6h]))
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.lake }} has lost more than a tenth of its plays."
          description: sparkify history shows which run removed them. sparkify rollback --dry-run shows what undoing the last change would do.

      - alert: SparkifyNoWorker
        expr: absent(time() - sparkify_lake_metrics_timestamp_seconds < 300)
        for: 5m
        labels: { severity: critical }
        annotations:
          summary: No worker is running and in touch with Temporal.
          description: Runs wait, and the other alerts cannot be trusted. Look at the workers' logs.
