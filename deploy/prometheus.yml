# For a Prometheus on the compose network. Names resolve to every instance of a service.
global:
  scrape_interval: 30s

rule_files:
  - alerts.yml

scrape_configs:
  - job_name: cardiobus-instances
    dns_sd_configs:
      - type: A
        port: 9100
        names: [dicom-gateway, hl7-gateway, console, worklist, mpps, storage-commit, archive, dose, audit]

  # The system as a whole: services, queues, lanes and the disk. Add `scheme: https` where TLS is on.
  - job_name: cardiobus
    static_configs:
      - targets: ["proxy:8080"]
    metric_relabel_configs:
      - source_labels: [__name__]
        regex: cardiobus_(service_up|attention_items|queue_.*|disk_bytes|unpublished_events|retrying_commands)
        action: keep
