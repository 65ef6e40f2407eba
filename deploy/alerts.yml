groups:
  - name: cardiobus
    rules:
      - alert: CardiobusUnreachable
        expr: up{job="cardiobus"} == 0
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: The console does not answer. Check `docker compose ps`.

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

      - alert: CardiobusInternalErrors
        expr: increase(cardiobus_messages_total{outcome="internal"}[15m]) > 0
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
