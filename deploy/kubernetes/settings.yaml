# Settings that are no secret. The Secret `marktpoort` holds MARKTPOORT_DATABASE_URL,
# MARKTPOORT_SECRET_KEY and MARKTPOORT_KAFKA_PASSWORD. The files of the Secret `marktpoort-files`,
# such as certificates, appear under /etc/marktpoort.
apiVersion: v1
kind: ConfigMap
metadata:
  name: marktpoort
data:
  MARKTPOORT_URL: https://marktpoort.example.org
  MARKTPOORT_METRICS_PORT: "8001"
  MARKTPOORT_DATABASE_POOL: "10"
  MARKTPOORT_KAFKA: kafka.example.org:9093
  MARKTPOORT_KAFKA_TLS: "true"
  MARKTPOORT_KAFKA_SASL_MECHANISM: SCRAM-SHA-512
  MARKTPOORT_KAFKA_USERNAME: marktpoort
  # Every role shares the volume at /folders. Make each folder that you name there.
  # MARKTPOORT_METERING_MSCONS_FOLDER: /folders/mscons
  # MARKTPOORT_PRICES_FOLDER: /folders/prices
  # MARKTPOORT_INVOICES_PEPPOL_DIR: /folders/peppol
  # MARKTPOORT_UTILMD_OUTBOX: /folders/utilmd/outbox
  # MARKTPOORT_UTILMD_INBOX: /folders/utilmd/inbox
  # MARKTPOORT_UTILMD_ARCHIVE: /folders/utilmd/archive
