# Each alert has an entry in docs/runbook.md, and a test in alerts.test.yml.
groups:
  - name: passglm
    rules:
      - alert: PassglmDown
        # The target of a stopped container disappears.
        expr: up{job="passglm"} == 0 or absent(up{job="passglm"})
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: The daemon does not answer.
          runbook: docs/runbook.md#passglmdown
      - alert: PassglmHalted
        expr: passglm_halted == 1
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: Reading has stopped, so as not to skip or repeat events.
          runbook: docs/runbook.md#passglmhalted
      - alert: PassglmNotReading
        expr: passglm_consuming == 0 unless passglm_halted == 1
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: The topic cannot be read.
          runbook: docs/runbook.md#passglmnotreading
      - alert: PassglmOffsetsLost
        expr: >-
          increase(passglm_offset_losses_total[1h]) > 0
          or (passglm_offset_losses_total > 0 unless passglm_offset_losses_total offset 1h)
        for: 1m
        labels: {severity: warning}
        annotations:
          summary: Reading went on past lost offsets.
          runbook: docs/runbook.md#passglmoffsetslost
      - alert: PassglmFallingBehind
        expr: >-
          sum without (partition) (passglm_consumer_lag_messages) > 100000
          and sum without (partition) (delta(passglm_consumer_lag_messages[10m])) >= 0
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: The backlog is large and not shrinking.
          runbook: docs/runbook.md#passglmfallingbehind
      - alert: PassglmPosteriorStale
        expr: >-
          passglm_last_message_timestamp_seconds > passglm_posterior_timestamp_seconds
          and time() - passglm_posterior_timestamp_seconds > 900
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: The served posterior lacks events that were read long ago.
          runbook: docs/runbook.md#passglmposteriorstale
      - alert: PassglmCheckpointStale
        expr: >-
          passglm_last_message_timestamp_seconds > passglm_checkpoint_timestamp_seconds
          and time() - passglm_checkpoint_timestamp_seconds > 900
        for: 10m
        labels: {severity: critical}
        annotations:
          summary: Events that were read long ago are in no checkpoint.
          runbook: docs/runbook.md#passglmcheckpointstale
      - alert: PassglmManyBadMessages
        expr: sum without (reason) (rate(passglm_rejected_total[5m])) > 0.01 * rate(passglm_records_total[5m])
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: Over one message is rejected for every hundred accepted.
          runbook: docs/runbook.md#passglmmanybadmessages
      - alert: PassglmDeadLettersLost
        expr: increase(passglm_dead_letter_failures_total[15m]) > 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: The dead-letter topic refuses messages.
          runbook: docs/runbook.md#passglmdeadletterslost
      - alert: PassglmApproximationOff
        expr: passglm_approximation_error > 1
        for: 30m
        labels: {severity: warning}
        annotations:
          summary: The approximation is off by more than a standard deviation.
          runbook: docs/runbook.md#passglmapproximationoff
      - alert: PassglmForecastsPoor
        expr: >-
          passglm_forecast_log_loss - passglm_forecast_base_rate_log_loss
          > 0.02 * abs(passglm_forecast_base_rate_log_loss)
        for: 30m
        labels: {severity: warning}
        annotations:
          summary: Forecasts are worse than the base rate's.
          runbook: docs/runbook.md#passglmforecastspoor
      - alert: PassglmModelInDoubt
        expr: passglm_posterior_warning{kind!~"silence|stalled|waiting"} > 0
        for: 30m
        labels: {severity: warning}
        annotations:
          summary: The posterior carries a warning.
          runbook: docs/runbook.md#passglmmodelindoubt
      - alert: PassglmMiscalibrated
        expr: >-
          passglm_forecast_predicted_over_observed > 1.5
          or passglm_forecast_predicted_over_observed < 1 / 1.5
        for: 30m
        labels: {severity: warning}
        annotations:
          summary: Forecasts are off by a factor of over 1.5.
          runbook: docs/runbook.md#passglmmiscalibrated
      - alert: PassglmClusterNotPublishing
        expr: >-
          sum without (outcome) (increase(passglm_cluster_deltas_total{outcome="dropped"}[10m])) > 0
          unless sum without (outcome) (increase(passglm_cluster_deltas_total{outcome="published"}[10m])) > 0
        for: 10m
        labels: {severity: critical}
        annotations:
          summary: An instance drops every delta that it makes.
          runbook: docs/runbook.md#passglmclusternotpublishing
      - alert: PassglmClusterBehind
        expr: passglm_cluster_lag_messages > 1000
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: An instance cannot keep up with the summaries.
          runbook: docs/runbook.md#passglmclusterbehind
      - alert: PassglmClicksSilent
        expr: passglm_posterior_warning{kind="silence"} > 0
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: Clicks have stopped, so impressions are held back or skipped.
          runbook: docs/runbook.md#passglmclickssilent
      - alert: PassglmStalled
        expr: passglm_posterior_warning{kind="stalled"} > 0
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: Reading waits for something that needs a person.
          runbook: docs/runbook.md#passglmstalled
      - alert: PassglmClicksMissWindow
        expr: passglm_join_late_ratio > 0.05
        for: 30m
        labels: {severity: warning}
        annotations:
          summary: Over 5% of clicks come after the window.
          runbook: docs/runbook.md#passglmclicksmisswindow
      - alert: PassglmClicksUnmatched
        expr: passglm_join_unmatched_ratio > 0.25
        for: 30m
        labels: {severity: warning}
        annotations:
          summary: Over a quarter of clicks find no impression.
          runbook: docs/runbook.md#passglmclicksunmatched
