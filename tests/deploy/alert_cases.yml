# For `promtool test rules`: which alerts fire for which series, and which stay quiet.
rule_files: [../../deploy/alerts.yml]
evaluation_interval: 5m

tests:
  - name: a working department raises nothing
    input_series:
      - {series: 'up{job="cardiobus"}', values: 1x90}
      - {series: 'cardiobus_service_up{service="archive"}', values: 1x58 0 1x30}
      - {series: 'cardiobus_disk_bytes{part="free"}', values: 11x90}
      - {series: 'cardiobus_disk_bytes{part="total"}', values: 100x90}
      - {series: 'cardiobus_queue_depth{queue="cardiobus.stream"}', values: 5000x90}
      - {series: 'cardiobus_retrying_commands{service="storage-commit"}', values: 3x90}
      - {series: 'cardiobus_attention_items', values: 2x90}
      - {series: 'cardiobus_hl7_messages_total{code="AA"}', values: 0+9x90}
      - {series: 'cardiobus_hl7_messages_total{code="AE"}', values: 4x90}
      - {series: 'cardiobus_dicom_operations_total{action="send-report", outcome="failed"}', values: 0+1x90}
    promql_expr_test:
      - {expr: 'ALERTS{alertstate="firing"}', eval_time: 60m, exp_samples: []}

  - name: each fault raises its alert, a counter's first count included
    interval: 5m
    input_series:
      - {series: 'up{job="cardiobus"}', values: 0x300}
      - {series: 'up{job="cardiobus-instances"}', values: 0x300}
      - {series: 'cardiobus_service_up{service="archive"}', values: 0x300}
      - {series: 'cardiobus_disk_bytes{part="free"}', values: 9x300}
      - {series: 'cardiobus_disk_bytes{part="total"}', values: 100x300}
      - {series: 'cardiobus_queue_depth{queue="cardiobus.dead-letters"}', values: 1x300}
      - {series: 'cardiobus_queue_depth{queue="cardiobus.dose.events"}', values: 101x300}
      - {series: 'cardiobus_retrying_commands{service="archive"}', values: 1x300}
      - {series: 'cardiobus_audit_unforwarded_entries', values: 101x300}
      - {series: 'cardiobus_attention_items', values: 1x300}
      - {series: 'cardiobus_dicom_operations_total{action="store", outcome="failed"}', values: _x299 1 1}
      - {series: 'cardiobus_dicom_operations_total{action="associate", outcome="refused"}', values: _x299 1 1}
      - {series: 'cardiobus_hl7_messages_total{code="AE"}', values: 4x299 5}
      - {series: 'cardiobus_dose_alerts_total{quantity="air_kerma_mgy"}', values: _x299 1 1}
      - {series: 'cardiobus_messages_total{outcome="internal"}', values: _x299 1 1}
      - {series: 'cardiobus_request_seconds_bucket{message="FindWorklist", le="1.0"}', values: 0x300}
      - {series: 'cardiobus_request_seconds_bucket{message="FindWorklist", le="4.0"}', values: 0+5x300}
      - {series: 'cardiobus_request_seconds_bucket{message="FindWorklist", le="+Inf"}', values: 0+5x300}
    promql_expr_test:
      - expr: count(count by (alertname) (ALERTS{alertstate="firing"}))
        eval_time: 25h
        exp_samples: [{value: 15}]
