# Each case shows when an alert is still silent, and when it fires.
rule_files: [../rules/runtime.yml]

tests:
  - name: with every replica gone, the gateway is down and no single replica is named
    interval: 1m
    input_series:
      - {series: 'up{job="marktpoort", instance="a"}', values: 1x5 0x20}
    promql_expr_test:
      - {eval_time: 7m, expr: 'ALERTS{alertstate="firing"}', exp_samples: []}
      - eval_time: 20m
        expr: count by (alertname) (ALERTS{alertstate="firing"})
        exp_samples: [{labels: '{alertname="GatewayDown"}', value: 1}]

  - name: one replica of two is a warning that names it
    interval: 1m
    input_series:
      - {series: 'up{job="marktpoort", instance="a"}', values: 1x20}
      - {series: 'up{job="marktpoort", instance="b"}', values: 0x20}
    promql_expr_test:
      - {eval_time: 4m, expr: 'ALERTS{alertstate="firing"}', exp_samples: []}
      - eval_time: 6m
        expr: count by (alertname, instance) (ALERTS{alertstate="firing"})
        exp_samples: [{labels: '{alertname="ReplicaDown", instance="b"}', value: 1}]

  - name: an outage counts when one replica has it, and a short one does not
    interval: 1m
    input_series:
      - {series: 'marktpoort_database_up{instance="a"}', values: 1x20}
      - {series: 'marktpoort_database_up{instance="b"}', values: 1 0 0 1 1 0x15}
      - {series: 'marktpoort_bus_up{instance="b"}', values: 0 0 0 0 1 0x15}
    promql_expr_test:
      - eval_time: 3m
        expr: &outages count by (alertname) (ALERTS{alertstate="firing", alertname=~"DatabaseDown|BusDown"})
        exp_samples: []
      - eval_time: 11m
        expr: *outages
        exp_samples:
          - {labels: '{alertname="DatabaseDown"}', value: 1}
          - {labels: '{alertname="BusDown"}', value: 1}

  - name: a change of leader is no missing role
    interval: 1m
    input_series:
      - {series: 'marktpoort_role_active{role="consumers"}', values: 1 0 1x10}
      - {series: 'marktpoort_role_active{role="scheduler"}', values: 1 0x10}
    promql_expr_test:
      - eval_time: 5m
        expr: count by (role) (ALERTS{alertstate="firing", alertname="RoleMissing"})
        exp_samples: [{labels: '{role="scheduler"}', value: 1}]

  - name: two replicas that see the same old message raise one alert
    interval: 1m
    input_series:
      - {series: 'marktpoort_outbox_oldest_seconds{instance="a"}', values: 0+60x10}
      - {series: 'marktpoort_outbox_oldest_seconds{instance="b"}', values: 0+60x10}
    alert_rule_test:
      - {eval_time: 7m, alertname: OutboxStalled, exp_alerts: []}
      - eval_time: 8m
        alertname: OutboxStalled
        exp_alerts:
          - exp_labels: {severity: critical}
            exp_annotations:
              summary: A message has waited 8m 0s to be published.
              runbook: docs/runbooks/runtime.md#outboxstalled

  - name: a consumer is stalled when it handles nothing, and behind when it works too slowly
    interval: 1m
    input_series:
      - {series: 'marktpoort_consumer_lag{consumer="busy"}', values: 20000x40}
      - {series: 'marktpoort_messages_consumed_total{consumer="busy"}', values: 0+500x40}
      - {series: 'marktpoort_consumer_lag{consumer="frozen"}', values: 3x40}
      - {series: 'marktpoort_messages_consumed_total{consumer="frozen"}', values: 70x40}
      - {series: 'marktpoort_consumer_lag{consumer="never-ran"}', values: 1x40}
      - {series: 'marktpoort_consumer_lag{consumer="idle"}', values: 0x40}
      - {series: 'marktpoort_consumer_stalls_total{consumer="blocked"}', values: 0+1x40}
      - {series: 'marktpoort_consumer_stalls_total{consumer="restarted"}', values: 0x25 1x15}
    promql_expr_test:
      - eval_time: 9m
        expr: &consumers count by (alertname, consumer) (ALERTS{alertstate="firing", consumer!=""})
        exp_samples: []
      - eval_time: 31m
        expr: *consumers
        exp_samples:
          - {labels: '{alertname="ConsumerBehind", consumer="busy"}', value: 1}
          - {labels: '{alertname="ConsumerStalled", consumer="blocked"}', value: 1}
          - {labels: '{alertname="ConsumerStalled", consumer="frozen"}', value: 1}
          - {labels: '{alertname="ConsumerStalled", consumer="never-ran"}', value: 1}

  - name: a paused consumer alerts at once; jobs and dead letters get a quarter of an hour
    interval: 1m
    input_series:
      - {series: 'up{job="marktpoort"}', values: 1x20}
      - {series: marktpoort_consumers_paused, values: 0 1 0x18}
      - {series: marktpoort_jobs_failing, values: 1x20}
      - {series: marktpoort_dead_letters, values: 2x20}
    promql_expr_test:
      - eval_time: 1m
        expr: &firing count by (alertname, kind) (ALERTS{alertstate="firing"})
        exp_samples: [{labels: '{alertname="ConsumerPaused"}', value: 1}]
      - eval_time: 16m
        expr: *firing
        exp_samples:
          - {labels: '{alertname="JobFailing"}', value: 1}
          - {labels: '{alertname="DeadLetters"}', value: 1}

  - name: deliveries alert for each kind apart
    interval: 1m
    input_series:
      - {series: 'up{job="marktpoort"}', values: 1x70}
      - {series: 'marktpoort_deliveries_oldest_seconds{kind="webhook"}', values: 0+60x70}
      - {series: 'marktpoort_deliveries_oldest_seconds{kind="mail"}', values: 20x70}
      - {series: 'marktpoort_deliveries_stuck{kind="webhook"}', values: 0x70}
      - {series: 'marktpoort_deliveries_stuck{kind="mail"}', values: 0x30 1x40}
    promql_expr_test:
      - {eval_time: 60m, expr: *firing, exp_samples: []}
      - eval_time: 70m
        expr: *firing
        exp_samples:
          - {labels: '{alertname="DeliveriesDelayed", kind="webhook"}', value: 1}
          - {labels: '{alertname="DeliveriesStuck", kind="mail"}', value: 1}
