global:
  scrape_interval: 30s
  # The gateway answers within 10 seconds, also while PostgreSQL or Kafka does not.
  scrape_timeout: 15s
  evaluation_interval: 30s

rule_files:
  - rules/*.yml

scrape_configs:
  # The rules and the dashboards expect this job name.
  - job_name: marktpoort
    static_configs:
      - targets: ["gateway:8001"]
