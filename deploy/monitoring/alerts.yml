# Prometheus rules for the agent's own health. Incidents go by MQTT and the webhook instead.
groups:
  - name: causewatch
    rules:
      - alert: CausewatchDown
        expr: up{job="causewatch"} == 0 or causewatch_state{state="starting"} == 1
        for: 5m
        labels: { severity: critical }
        annotations:
          summary: "The agent at {{ $labels.instance }} is not running, so nothing is watched."

      - alert: CausewatchProblem
        expr: causewatch_problems > 0
        for: 5m
        labels: { severity: critical }
        annotations:
          summary: "The agent of {{ $labels.site }} has a problem. `causewatch status` names it."

      # At a ground station, lengthen the window beyond the longest gap between passes.
      - alert: CausewatchGroupSilent
        expr: increase(causewatch_samples_total[30m]) == 0 and causewatch_samples_total offset 30m
        labels: { severity: warning }
        annotations:
          summary: "No value has come for {{ $labels.site }}/{{ $labels.group }} in 30 minutes."

      - alert: CausewatchBehind
        expr: causewatch_lag_seconds > 60
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: "Verdicts on {{ $labels.site }}/{{ $labels.group }} are over a minute late."

      - alert: CausewatchRejecting
        expr: rate(causewatch_rejected_total[5m]) > 0
        for: 15m
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.site }} keeps refusing messages. The gateway's log says why."

      # Repeats, and values faster than the step, are ordinary.
      - alert: CausewatchDropping
        expr: |
          sum without (group, cause) (
            rate(causewatch_drops_total{cause!~"repeated|retained|faster than the step"}[5m])
          ) > 0.05 * sum without (group) (rate(causewatch_samples_total[5m]))
        for: 15m
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.site }} drops over 5% of its input. `causewatch status` says why."

      - alert: CausewatchEventsUnsent
        expr: causewatch_unsent_events > 0
        for: 5m
        labels: { severity: critical }
        annotations:
          summary: "Events of {{ $labels.site }} are not reaching the broker."

      - alert: CausewatchNotLearning
        expr: causewatch_learning_progress < 1 and delta(causewatch_learning_progress[6h]) == 0
        for: 6h
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.site }}/{{ $labels.group }} has no model and is getting no nearer."

      # Lengthen this if [detection] retrain is longer than a few days.
      - alert: CausewatchModelOld
        expr: causewatch_model_age_seconds > 7 * 86400
        labels: { severity: warning }
        annotations:
          summary: "The model of {{ $labels.site }} is over a week old."
