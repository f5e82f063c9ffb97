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
