groups:
  - name: cardiobus
    rules:
      - alert: CardiobusUnreachable
        expr: up{job="cardiobus"} == 0
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: The console does not answer. Check `docker compose ps`.

      - alert: CardiobusInstanceUnreachable
        expr: up{job="cardiobus-instances"} == 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "The instance at {{ $labels.instance }} does not answer. Check `docker compose ps`."

      - alert: CardiobusServiceDown
        expr: cardiobus_service_up == 0
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.service }} is away or has lost its database or broker. Run `cardiobus doctor`."

      - alert: CardiobusDiskFilling
        expr: cardiobus_disk_bytes{part="free"} / ignoring(part) cardiobus_disk_bytes{part="total"} < 0.1
        for: 10m
        labels: {severity: critical}
        annotations:
          summary: Under a tenth of the data disk is free. When it is full, recordings are refused.

      - alert: CardiobusDeadLetters
        expr: cardiobus_queue_depth{queue="cardiobus.dead-letters"} > 0
        for: 1m
        labels: {severity: warning}
        annotations:
          summary: A message could not be handled. See `cardiobus queues`.

      - alert: CardiobusEventsWaiting
        expr: cardiobus_queue_depth{queue=~".*[.]events"} > 100 or cardiobus_unpublished_events > 100
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "Events are piling up at {{ $labels.queue }}{{ $labels.service }}."

      - alert: CardiobusDeliveriesFailing
        # A cart that is switched off overnight is no fault.
        expr: cardiobus_retrying_commands{service!="storage-commit"} > 0
        for: 30m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.service }} cannot reach a receiver. `cardiobus queues` names it."

      - alert: CardiobusAuditNotForwarded
        expr: min(cardiobus_audit_unforwarded_entries) > 100
        for: 30m
        labels: {severity: warning}
        annotations:
          summary: The audit repository is not taking entries. Run `cardiobus doctor`.

      - alert: CardiobusNeedsAttention
        expr: cardiobus_attention_items > 0
        for: 1d
        labels: {severity: info}
        annotations:
          summary: The Needs attention page has not been empty for a day. Results may be held back.

      # A counter's series begins at 1, which increase() does not see. The second half of each rule below does.
      - alert: CardiobusDevicesFailing
        expr: >-
          increase(cardiobus_dicom_operations_total{outcome="failed", action!~"send-.*"}[15m]) > 0
          or (cardiobus_dicom_operations_total{outcome="failed", action!~"send-.*"}
          unless cardiobus_dicom_operations_total offset 15m)
        labels: {severity: warning}
        annotations:
          summary: "A device's {{ $labels.action }} failed. See `cardiobus audit search --outcome failed`."

      - alert: CardiobusDevicesRefused
        expr: >-
          increase(cardiobus_dicom_operations_total{outcome="refused", action=~"associate|store"}[15m]) > 0
          or (cardiobus_dicom_operations_total{outcome="refused", action=~"associate|store"}
          unless cardiobus_dicom_operations_total offset 15m)
        labels: {severity: warning}
        annotations:
          summary: "A device was refused at {{ $labels.action }}. The Devices page says why."

      - alert: CardiobusHl7Rejected
        expr: >-
          increase(cardiobus_hl7_messages_total{code!="AA"}[15m]) > 0
          or (cardiobus_hl7_messages_total{code!="AA"} unless cardiobus_hl7_messages_total offset 15m)
        labels: {severity: warning}
        annotations:
          summary: "An HL7 message got {{ $labels.code }}, so an order may be missing. See `cardiobus hl7 list`."

      - alert: CardiobusDoseLevelReached
        expr: >-
          increase(cardiobus_dose_alerts_total[15m]) > 0
          or (cardiobus_dose_alerts_total unless cardiobus_dose_alerts_total offset 15m)
        labels: {severity: warning}
        annotations:
          summary: "A procedure reached the alert level for {{ $labels.quantity }}. See Needs attention."

      - alert: CardiobusInternalErrors
        expr: >-
          increase(cardiobus_messages_total{outcome="internal"}[15m]) > 0
          or (cardiobus_messages_total{outcome="internal"} unless cardiobus_messages_total offset 15m)
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.service }} failed at {{ $labels.message }}. See its log."

      - alert: CardiobusSlowAnswers
        expr: >-
          histogram_quantile(0.99, sum by (le, message)
          (rate(cardiobus_request_seconds_bucket{message=~"FindWorklist|CreateStep|SetStep|StoreInstance"}[10m]))) > 1
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "Devices wait over a second for {{ $labels.message }}."
