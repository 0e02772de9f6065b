# For `promtool test rules`: each alert fires on its own fault, and none on a healthy agent.
rule_files: [../../deploy/monitoring/alerts.yml]
evaluation_interval: 1m
tests:
  - interval: 1m
    input_series:
      - { series: 'up{job="causewatch"}', values: 1x400 }
      - { series: 'causewatch_state{site="s",state="starting"}', values: 1 1 0x400 }
      - { series: 'causewatch_problems{site="s"}', values: 0x400 }
      - { series: 'causewatch_samples_total{site="s",group="g"}', values: 0 0 0+600x400 }
      - { series: 'causewatch_drops_total{site="s",group="g",cause="late"}', values: 0+6x400 }
      - { series: 'causewatch_drops_total{site="s",group="g",cause="repeated"}', values: 0+600x400 }
      - { series: 'causewatch_lag_seconds{site="s",group="g"}', values: 1x400 }
      - { series: 'causewatch_rejected_total{site="s"}', values: 0 1x400 }
      - { series: 'causewatch_unsent_events{site="s"}', values: 0 1 0x400 }
      - { series: 'causewatch_learning_progress{site="s",group="g"}', values: 0+0.001x400 }
      - { series: 'causewatch_model_age_seconds{site="s"}', values: 0+60x400 }
    promql_expr_test:
      - { expr: 'count_over_time(ALERTS{alertstate="firing"}[7h])', eval_time: 400m, exp_samples: [] }

  - interval: 1m
    input_series:
      - { series: 'up{job="causewatch"}', values: 0x400 }
      - { series: 'causewatch_problems{site="s"}', values: 1x400 }
      - { series: 'causewatch_samples_total{site="s",group="g"}', values: 0+600x400 }
      - { series: 'causewatch_samples_total{site="s",group="silent"}', values: 0x400 }
      - { series: 'causewatch_drops_total{site="s",group="g",cause="late"}', values: 0+60x400 }
      - { series: 'causewatch_lag_seconds{site="s",group="g"}', values: 90x400 }
      - { series: 'causewatch_rejected_total{site="s"}', values: 0+1x400 }
      - { series: 'causewatch_unsent_events{site="s"}', values: 3x400 }
      - { series: 'causewatch_learning_progress{site="s",group="silent"}', values: 0x400 }
      - { series: 'causewatch_model_age_seconds{site="s"}', values: 700000x400 }
    promql_expr_test:
      - expr: count by (alertname) (ALERTS{alertstate="firing"})
        eval_time: 400m
        exp_samples:
          - { labels: '{alertname="CausewatchDown"}', value: 1 }
          - { labels: '{alertname="CausewatchProblem"}', value: 1 }
          - { labels: '{alertname="CausewatchGroupSilent"}', value: 1 }
          - { labels: '{alertname="CausewatchBehind"}', value: 1 }
          - { labels: '{alertname="CausewatchRejecting"}', value: 1 }
          - { labels: '{alertname="CausewatchDropping"}', value: 1 }
          - { labels: '{alertname="CausewatchEventsUnsent"}', value: 1 }
          - { labels: '{alertname="CausewatchNotLearning"}', value: 1 }
          - { labels: '{alertname="CausewatchModelOld"}', value: 1 }
