# Alert rules for Prometheus. Replicas report the same series, so each rule aggregates over them.
groups:
  - name: lookout
    rules:
      - alert: LookoutTargetDown
        expr: max by (target) (lookout_target_up) == 0 unless on (target) lookout_target_maintenance == 1
        for: 2m
        labels:
          severity: critical
        annotations:
          summary: "{{ $labels.target }} does not serve its content."
      - alert: LookoutTargetFailing
        expr: >
          sum by (target) (rate(lookout_target_checks_total{outcome="failed"}[30m]))
          / sum by (target) (rate(lookout_target_checks_total{outcome!="inconclusive"}[30m])) > 0.1
          unless on (target) (lookout_target_up == 0 or lookout_target_maintenance == 1)
        for: 15m
        labels:
          severity: warning
        annotations:
          summary: "{{ $labels.target }} fails {{ $value | humanizePercentage }} of its checks."
      - alert: LookoutTargetSlow
        expr: >
          max by (target) (avg_over_time(lookout_target_latency_seconds{phase="total"}[10m])) > 2
          unless on (target) lookout_target_maintenance == 1
        for: 10m
        labels:
          severity: warning
        annotations:
          summary: "A check of {{ $labels.target }} takes {{ $value | humanizeDuration }}."
      - alert: LookoutCertificateEnding
        expr: min by (target) (lookout_target_certificate_expiry_timestamp_seconds) - time() < 14 * 86400
        for: 10m
        labels:
          severity: warning
        annotations:
          summary: "The certificate of {{ $labels.target }} ends in {{ $value | humanizeDuration }}."
      - alert: LookoutAlert
        expr: max by (alert) (lookout_alert{alert!~"certificates_ending|targets_slow"}) == 1
        for: 1m
        labels:
          severity: warning
        annotations:
          summary: "Lookout has raised {{ $labels.alert }}. Its dashboard names the cause."
      - alert: LookoutSilent
        expr: absent(lookout_leader == 1) or absent(lookout_targets)
        for: 5m
        labels:
          severity: critical
        annotations:
          summary: "No Lookout replica leads, or none can be scraped, so no target is watched."
