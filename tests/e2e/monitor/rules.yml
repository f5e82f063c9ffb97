# For `promtool test rules`.
rule_files: [../../../packaging/prometheus-rules.yml]
tests:
  - interval: 1m
    input_series:
      - { series: 'lookout_target_up{target="broken"}', values: 1 0x20 }
      - { series: 'lookout_target_up{target="planned"}', values: 1 0x20 }
      - { series: 'lookout_target_maintenance{target="planned"}', values: 1x21 }
      - { series: 'lookout_target_certificate_expiry_timestamp_seconds{target="old"}', values: 87600x21 }
      - { series: 'lookout_target_certificate_expiry_timestamp_seconds{target="new"}', values: 8640000x21 }
      - { series: 'lookout_target_checks_total{target="lossy",outcome="ok"}', values: 0+3x21 }
      - { series: 'lookout_target_checks_total{target="lossy",outcome="failed"}', values: 0+1x21 }
      - { series: 'lookout_target_checks_total{target="broken",outcome="failed"}', values: 0+4x21 }
      - { series: 'lookout_target_latency_seconds{target="far",phase="total"}', values: 3x21 }
      - { series: 'lookout_target_latency_seconds{target="near",phase="total"}', values: 1x21 }
      - { series: 'lookout_alert{alert="no_quorum"}', values: 1x21 }
      - { series: 'lookout_alert{alert="targets_slow"}', values: 1x21 }
      - { series: lookout_leader, values: 1x10 0x10 }
      - { series: lookout_targets, values: 7x21 }
    alert_rule_test:
      - eval_time: 5m
        alertname: LookoutTargetDown
        exp_alerts:
          - exp_labels: { target: broken, severity: critical }
            exp_annotations: { summary: broken does not serve its content. }
      - eval_time: 20m
        alertname: LookoutCertificateEnding
        exp_alerts:
          - exp_labels: { target: old, severity: warning }
            exp_annotations: { summary: The certificate of old ends in 1d 0h 0m 0s. }
      - eval_time: 20m
        alertname: LookoutTargetFailing
        exp_alerts:
          - exp_labels: { target: lossy, severity: warning }
            exp_annotations: { summary: lossy fails 25% of its checks. }
      - eval_time: 20m
        alertname: LookoutTargetSlow
        exp_alerts:
          - exp_labels: { target: far, severity: warning }
            exp_annotations: { summary: A check of far takes 3s. }
      - eval_time: 5m
        alertname: LookoutAlert
        exp_alerts:
          - exp_labels: { alert: no_quorum, severity: warning }
            exp_annotations: { summary: Lookout has raised no_quorum. Its dashboard names the cause. }
      - { eval_time: 10m, alertname: LookoutSilent, exp_alerts: [] }
      - eval_time: 20m
        alertname: LookoutSilent
        exp_alerts:
          - exp_labels: { severity: critical }
            exp_annotations: { summary: "No Lookout replica leads, or none can be scraped, so no target is watched." }
