# promtool test rules prometheus/alerts.test.yml
# In each case the instance `bad` must fire, and `good` must not.
rule_files: [alerts.yml]
tests:
  - interval: 1m
    input_series:
      - {series: 'up{job="passglm", instance="bad"}', values: 0x60}
      - {series: 'up{job="passglm", instance="good"}', values: 1x60}
    alert_rule_test:
      - {eval_time: 0m, alertname: PassglmDown}
      - eval_time: 45m
        alertname: PassglmDown
        exp_alerts:
          - exp_labels: {job: passglm, instance: bad, severity: critical}
            exp_annotations:
              summary: The daemon does not answer.
              runbook: docs/runbook.md#passglmdown
  - interval: 1m
    input_series:
      - {series: 'passglm_halted{job="passglm", instance="bad"}', values: 1x60}
      - {series: 'passglm_halted{job="passglm", instance="good"}', values: 0x60}
    alert_rule_test:
      - {eval_time: 0m, alertname: PassglmHalted}
      - eval_time: 45m
        alertname: PassglmHalted
        exp_alerts:
          - exp_labels: {job: passglm, instance: bad, severity: critical}
            exp_annotations:
              summary: Reading has stopped, so as not to skip or repeat events.
              runbook: docs/runbook.md#passglmhalted
  - interval: 1m
    input_series:
      - {series: 'passglm_consuming{job="passglm", instance="bad"}', values: 0x60}
      - {series: 'passglm_consuming{job="passglm", instance="good"}', values: 0x60}
      - {series: 'passglm_halted{job="passglm", instance="good"}', values: 1x60}
    alert_rule_test:
      - {eval_time: 0m, alertname: PassglmNotReading}
      - eval_time: 45m
        alertname: PassglmNotReading
        exp_alerts:
          - exp_labels: {job: passglm, instance: bad, severity: warning}
            exp_annotations:
              summary: The topic cannot be read.
              runbook: docs/runbook.md#passglmnotreading
  - interval: 1m
    input_series:
      - {series: 'passglm_offset_losses_total{job="passglm", instance="bad"}', values: 1x60}
      - {series: 'passglm_offset_losses_total{job="passglm", instance="good"}', values: 0x60}
    alert_rule_test:
      - {eval_time: 0m, alertname: PassglmOffsetsLost}
      - eval_time: 45m
        alertname: PassglmOffsetsLost
        exp_alerts:
          - exp_labels: {job: passglm, instance: bad, severity: warning}
            exp_annotations:
              summary: Reading went on past lost offsets.
              runbook: docs/runbook.md#passglmoffsetslost
  - interval: 1m
    input_series:
      - {series: 'passglm_consumer_lag_messages{job="passglm", instance="bad"}', values: 200000+1000x60}
      - {series: 'passglm_consumer_lag_messages{job="passglm", instance="good"}', values: 900000-1000x60}
    alert_rule_test:
      - {eval_time: 0m, alertname: PassglmFallingBehind}
      - eval_time: 45m
        alertname: PassglmFallingBehind
        exp_alerts:
          - exp_labels: {job: passglm, instance: bad, severity: warning}
            exp_annotations:
              summary: The backlog is large and not shrinking.
              runbook: docs/runbook.md#passglmfallingbehind
  - interval: 1m
    input_series:
      - {series: 'passglm_last_message_timestamp_seconds{job="passglm", instance="bad"}', values: 60+60x60}
      - {series: 'passglm_posterior_timestamp_seconds{job="passglm", instance="bad"}', values: 1x60}
      - {series: 'passglm_last_message_timestamp_seconds{job="passglm", instance="good"}', values: 1x60}
      - {series: 'passglm_posterior_timestamp_seconds{job="passglm", instance="good"}', values: 2x60}
    alert_rule_test:
      - {eval_time: 0m, alertname: PassglmPosteriorStale}
      - eval_time: 45m
        alertname: PassglmPosteriorStale
        exp_alerts:
          - exp_labels: {job: passglm, instance: bad, severity: warning}
            exp_annotations:
              summary: The served posterior lacks events that were read long ago.
              runbook: docs/runbook.md#passglmposteriorstale
  - interval: 1m
    input_series:
      - {series: 'passglm_last_message_timestamp_seconds{job="passglm", instance="bad"}', values: 60+60x60}
      - {series: 'passglm_checkpoint_timestamp_seconds{job="passglm", instance="bad"}', values: 1x60}
      - {series: 'passglm_last_message_timestamp_seconds{job="passglm", instance="good"}', values: 1x60}
      - {series: 'passglm_checkpoint_timestamp_seconds{job="passglm", instance="good"}', values: 2x60}
    alert_rule_test:
      - {eval_time: 0m, alertname: PassglmCheckpointStale}
      - eval_time: 45m
        alertname: PassglmCheckpointStale
        exp_alerts:
          - exp_labels: {job: passglm, instance: bad, severity: critical}
            exp_annotations:
              summary: Events that were read long ago are in no checkpoint.
              runbook: docs/runbook.md#passglmcheckpointstale
  - interval: 1m
    input_series:
      - {series: 'passglm_rejected_total{job="passglm", instance="bad"}', values: 0+20x60}
      - {series: 'passglm_records_total{job="passglm", instance="bad"}', values: 0+1000x60}
      - {series: 'passglm_rejected_total{job="passglm", instance="good"}', values: 0+2x60}
      - {series: 'passglm_records_total{job="passglm", instance="good"}', values: 0+1000x60}
    alert_rule_test:
      - {eval_time: 0m, alertname: PassglmManyBadMessages}
      - eval_time: 45m
        alertname: PassglmManyBadMessages
        exp_alerts:
          - exp_labels: {job: passglm, instance: bad, severity: warning}
            exp_annotations:
              summary: Over one message is rejected for every hundred accepted.
              runbook: docs/runbook.md#passglmmanybadmessages
  - interval: 1m
    input_series:
      - {series: 'passglm_dead_letter_failures_total{job="passglm", instance="bad"}', values: 0+1x60}
      - {series: 'passglm_dead_letter_failures_total{job="passglm", instance="good"}', values: 3x60}
    alert_rule_test:
      - {eval_time: 0m, alertname: PassglmDeadLettersLost}
      - eval_time: 45m
        alertname: PassglmDeadLettersLost
        exp_alerts:
          - exp_labels: {job: passglm, instance: bad, severity: warning}
            exp_annotations:
              summary: The dead-letter topic refuses messages.
              runbook: docs/runbook.md#passglmdeadletterslost
  - interval: 1m
    input_series:
      - {series: 'passglm_approximation_error{job="passglm", instance="bad"}', values: 2x60}
      - {series: 'passglm_approximation_error{job="passglm", instance="good"}', values: 0.2x60}
    alert_rule_test:
      - {eval_time: 0m, alertname: PassglmApproximationOff}
      - eval_time: 45m
        alertname: PassglmApproximationOff
        exp_alerts:
          - exp_labels: {job: passglm, instance: bad, severity: warning}
            exp_annotations:
              summary: The approximation is off by more than a standard deviation.
              runbook: docs/runbook.md#passglmapproximationoff
  - interval: 1m
    input_series:
      - {series: 'passglm_forecast_log_loss{job="passglm", instance="bad"}', values: 0.6x60}
      - {series: 'passglm_forecast_base_rate_log_loss{job="passglm", instance="bad"}', values: 0.5x60}
      - {series: 'passglm_forecast_log_loss{job="passglm", instance="good"}', values: 0.501x60}
      - {series: 'passglm_forecast_base_rate_log_loss{job="passglm", instance="good"}', values: 0.5x60}
    alert_rule_test:
      - {eval_time: 0m, alertname: PassglmForecastsPoor}
      - eval_time: 45m
        alertname: PassglmForecastsPoor
        exp_alerts:
          - exp_labels: {job: passglm, instance: bad, severity: warning}
            exp_annotations:
              summary: Forecasts are worse than the base rate's.
              runbook: docs/runbook.md#passglmforecastspoor
  - interval: 1m
    input_series:
      - {series: 'passglm_forecast_predicted_over_observed{job="passglm", instance="bad"}', values: 0.5x60}
      - {series: 'passglm_forecast_predicted_over_observed{job="passglm", instance="good"}', values: 1.2x60}
    alert_rule_test:
      - {eval_time: 0m, alertname: PassglmMiscalibrated}
      - eval_time: 45m
        alertname: PassglmMiscalibrated
        exp_alerts:
          - exp_labels: {job: passglm, instance: bad, severity: warning}
            exp_annotations:
              summary: Forecasts are off by a factor of over 1.5.
              runbook: docs/runbook.md#passglmmiscalibrated
  - interval: 1m
    input_series:
      - {series: 'passglm_cluster_deltas_total{job="passglm", instance="bad", outcome="dropped"}', values: 0+3x60}
      - {series: 'passglm_cluster_deltas_total{job="passglm", instance="bad", outcome="published"}', values: 5x60}
      - {series: 'passglm_cluster_deltas_total{job="passglm", instance="good", outcome="dropped"}', values: 0+3x60}
      - {series: 'passglm_cluster_deltas_total{job="passglm", instance="good", outcome="published"}', values: 0+50x60}
    alert_rule_test:
      - {eval_time: 0m, alertname: PassglmClusterNotPublishing}
      - eval_time: 45m
        alertname: PassglmClusterNotPublishing
        exp_alerts:
          - exp_labels: {job: passglm, instance: bad, severity: critical}
            exp_annotations:
              summary: An instance drops every delta that it makes.
              runbook: docs/runbook.md#passglmclusternotpublishing
  - interval: 1m
    input_series:
      - {series: 'passglm_cluster_lag_messages{job="passglm", instance="bad"}', values: 5000x60}
      - {series: 'passglm_cluster_lag_messages{job="passglm", instance="good"}', values: 3x60}
    alert_rule_test:
      - {eval_time: 0m, alertname: PassglmClusterBehind}
      - eval_time: 45m
        alertname: PassglmClusterBehind
        exp_alerts:
          - exp_labels: {job: passglm, instance: bad, severity: warning}
            exp_annotations:
              summary: An instance cannot keep up with the summaries.
              runbook: docs/runbook.md#passglmclusterbehind
  - interval: 1m
    input_series:
      - {series: 'passglm_posterior_warning{job="passglm", instance="bad", kind="leak"}', values: 1x60}
      - {series: 'passglm_posterior_warning{job="passglm", instance="good", kind="one_label"}', values: 1x10 0x50}
    alert_rule_test:
      - {eval_time: 0m, alertname: PassglmModelInDoubt}
      - eval_time: 45m
        alertname: PassglmModelInDoubt
        exp_alerts:
          - exp_labels: {job: passglm, instance: bad, kind: leak, severity: warning}
            exp_annotations:
              summary: The posterior carries a warning.
              runbook: docs/runbook.md#passglmmodelindoubt
  - interval: 1m
    input_series:
      - {series: 'passglm_posterior_warning{job="passglm", instance="bad", kind="silence"}', values: 1x60}
      - {series: 'passglm_posterior_warning{job="passglm", instance="good", kind="silence"}', values: 0x60}
    alert_rule_test:
      - {eval_time: 0m, alertname: PassglmClicksSilent}
      - eval_time: 45m
        alertname: PassglmClicksSilent
        exp_alerts:
          - exp_labels: {job: passglm, instance: bad, kind: silence, severity: critical}
            exp_annotations:
              summary: Clicks have stopped, so impressions are held back or skipped.
              runbook: docs/runbook.md#passglmclickssilent
  - interval: 1m
    input_series:
      - {series: 'passglm_posterior_warning{job="passglm", instance="bad", kind="stalled"}', values: 1x60}
      - {series: 'passglm_posterior_warning{job="passglm", instance="good", kind="stalled"}', values: 0x60}
    alert_rule_test:
      - {eval_time: 0m, alertname: PassglmStalled}
      - eval_time: 45m
        alertname: PassglmStalled
        exp_alerts:
          - exp_labels: {job: passglm, instance: bad, kind: stalled, severity: critical}
            exp_annotations:
              summary: Reading waits for something that needs a person.
              runbook: docs/runbook.md#passglmstalled
  - interval: 1m
    input_series:
      - {series: 'passglm_join_late_ratio{job="passglm", instance="bad"}', values: 0.2x60}
      - {series: 'passglm_join_late_ratio{job="passglm", instance="good"}', values: 0.01x60}
    alert_rule_test:
      - {eval_time: 0m, alertname: PassglmClicksMissWindow}
      - eval_time: 45m
        alertname: PassglmClicksMissWindow
        exp_alerts:
          - exp_labels: {job: passglm, instance: bad, severity: warning}
            exp_annotations:
              summary: Over 5% of clicks come after the window.
              runbook: docs/runbook.md#passglmclicksmisswindow
  - interval: 1m
    input_series:
      - {series: 'passglm_join_unmatched_ratio{job="passglm", instance="bad"}', values: 0.9x60}
      - {series: 'passglm_join_unmatched_ratio{job="passglm", instance="good"}', values: 0.05x60}
    alert_rule_test:
      - {eval_time: 0m, alertname: PassglmClicksUnmatched}
      - eval_time: 45m
        alertname: PassglmClicksUnmatched
        exp_alerts:
          - exp_labels: {job: passglm, instance: bad, severity: warning}
            exp_annotations:
              summary: Over a quarter of clicks find no impression.
              runbook: docs/runbook.md#passglmclicksunmatched
  - interval: 1m
    input_series:
      - {series: 'up{job="passglm", instance="gone"}', values: 1x10 stale}
    alert_rule_test:
      - {eval_time: 10m, alertname: PassglmDown}
      - eval_time: 45m
        alertname: PassglmDown
        exp_alerts:
          - exp_labels: {job: passglm, severity: critical}
            exp_annotations:
              summary: The daemon does not answer.
              runbook: docs/runbook.md#passglmdown
