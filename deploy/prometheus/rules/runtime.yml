# Every replica reports the same gauges from the database, hence max().
groups:
  - name: marktpoort-runtime
    rules:
      - alert: GatewayDown
        expr: absent(up{job="marktpoort"} == 1)
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: No gateway process answers.
          runbook: docs/runbooks/runtime.md#gatewaydown

      - alert: ReplicaDown
        expr: up{job="marktpoort"} == 0 and on () max(up{job="marktpoort"}) == 1
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} does not answer."
          runbook: docs/runbooks/runtime.md#replicadown

      - alert: DatabaseDown
        expr: min(marktpoort_database_up) == 0
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: A gateway process cannot reach PostgreSQL, and accepts nothing.
          runbook: docs/runbooks/runtime.md#databasedown

      - alert: BusDown
        expr: min(marktpoort_bus_up) == 0
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: A gateway process cannot reach Kafka.
          runbook: docs/runbooks/runtime.md#busdown

      - alert: RoleMissing
        expr: max by (role) (marktpoort_role_active) == 0
        for: 3m
        labels: {severity: critical}
        annotations:
          summary: No process is at work in the role {{ $labels.role }}.
          runbook: docs/runbooks/runtime.md#rolemissing

      - alert: OutboxStalled
        expr: max(marktpoort_outbox_oldest_seconds) > 300
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: A message has waited {{ $value | humanizeDuration }} to be published.
          runbook: docs/runbooks/runtime.md#outboxstalled

      - alert: ConsumerStalled
        # A sum over a consumer that has handled nothing yet is absent, not zero.
        expr: >-
          max by (consumer) (marktpoort_consumer_lag) > 0
          unless sum by (consumer) (rate(marktpoort_messages_consumed_total[5m])) > 0
          or sum by (consumer) (rate(marktpoort_consumer_stalls_total[5m])) > 0
        for: 10m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.consumer }} has messages waiting that it does not handle."
          runbook: docs/runbooks/runtime.md#consumerstalled

      - alert: ConsumerBehind
        expr: max by (consumer) (marktpoort_consumer_lag) > 10000
        for: 30m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.consumer }} is {{ $value | humanize }} messages behind."
          runbook: docs/runbooks/runtime.md#consumerbehind

      - alert: ConsumerPaused
        expr: max(marktpoort_consumers_paused) > 0
        labels: {severity: critical}
        annotations:
          summary: A consumer has paused after a streak of unexpected errors.
          runbook: docs/runbooks/runtime.md#consumerpaused

      - alert: JobFailing
        expr: max(marktpoort_jobs_failing) > 0
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: A recurring job keeps failing.
          runbook: docs/runbooks/runtime.md#jobfailing

      - alert: DeadLetters
        expr: max(marktpoort_dead_letters) > 0
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: Messages could not be handled, and wait for a person.
          runbook: docs/runbooks/runtime.md#deadletters

      - alert: DeliveriesDelayed
        expr: max by (kind) (marktpoort_deliveries_oldest_seconds) > 3600
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: A {{ $labels.kind }} delivery has waited {{ $value | humanizeDuration }}.
          runbook: docs/runbooks/runtime.md#deliveriesdelayed

      - alert: DeliveriesStuck
        expr: max by (kind) (marktpoort_deliveries_stuck) > 0
        for: 30m
        labels: {severity: warning}
        annotations:
          summary: A {{ $labels.kind }} delivery failed for good, or its outcome is unknown.
          runbook: docs/runbooks/runtime.md#deliveriesstuck
