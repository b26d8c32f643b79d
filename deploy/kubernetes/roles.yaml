# One Deployment for each role. They share one pod, which reads its role from its label.
apiVersion: v1
kind: List
items:
  - apiVersion: apps/v1
    kind: Deployment
    metadata: {name: marktpoort-web}
    spec:
      replicas: 2
      selector:
        matchLabels: {app: marktpoort, role: web}
      template:
        metadata:
          labels: {app: marktpoort, role: web}
          annotations: &scraped {prometheus.io/scrape: "true", prometheus.io/port: "8001"}
        spec: &pod
          # A Service named marktpoort would set MARKTPOORT_PORT to an address.
          enableServiceLinks: false
          automountServiceAccountToken: false
          terminationGracePeriodSeconds: 60
          securityContext:
            runAsNonRoot: true
            fsGroup: 10001
            fsGroupChangePolicy: OnRootMismatch
            seccompProfile: {type: RuntimeDefault}
          volumes:
            - name: tmp
              emptyDir: {sizeLimit: 1Gi}
            - name: files
              secret: {secretName: marktpoort-files, optional: true, defaultMode: 288} # 0440
            - name: folders
              persistentVolumeClaim: {claimName: marktpoort-folders}
          containers:
            - name: gateway
              image: marktpoort
              args: [serve, --role, $(ROLE)]
              env:
                - name: ROLE
                  valueFrom: {fieldRef: {fieldPath: "metadata.labels['role']"}}
              envFrom:
                - configMapRef: {name: marktpoort}
                - secretRef: {name: marktpoort}
              ports:
                - {name: http, containerPort: 8000}
                - {name: metrics, containerPort: 8001}
              startupProbe:
                httpGet: {path: /healthz, port: http}
                periodSeconds: 2
                failureThreshold: 60
              # A restart cures no database outage, so only readiness looks at the database.
              livenessProbe:
                httpGet: {path: /healthz, port: http}
                timeoutSeconds: 5
                failureThreshold: 6
              readinessProbe:
                httpGet: {path: /readyz, port: http}
                timeoutSeconds: 5
              lifecycle:
                # Requests still arrive until the Service has dropped this pod.
                preStop: {exec: {command: [sleep, "5"]}}
              volumeMounts:
                - {name: tmp, mountPath: /tmp}
                - {name: files, mountPath: /etc/marktpoort, readOnly: true}
                - {name: folders, mountPath: /folders}
              resources:
                requests: {cpu: 250m, memory: 512Mi}
                limits: {memory: 2Gi}
              securityContext:
                allowPrivilegeEscalation: false
                readOnlyRootFilesystem: true
                capabilities: {drop: [ALL]}

  - apiVersion: apps/v1
    kind: Deployment
    metadata: {name: marktpoort-consumers}
    spec:
      replicas: 2
      selector:
        matchLabels: {app: marktpoort, role: consumers}
      template:
        metadata:
          labels: {app: marktpoort, role: consumers}
          annotations: *scraped
        spec: *pod

  - apiVersion: apps/v1
    kind: Deployment
    metadata: {name: marktpoort-deliveries}
    spec:
      replicas: 2
      selector:
        matchLabels: {app: marktpoort, role: deliveries}
      template:
        metadata:
          labels: {app: marktpoort, role: deliveries}
          annotations: *scraped
        spec: *pod

  - apiVersion: apps/v1
    kind: Deployment
    metadata: {name: marktpoort-scheduler}
    spec:
      replicas: 2 # one leads, the other stands by
      selector:
        matchLabels: {app: marktpoort, role: scheduler}
      template:
        metadata:
          labels: {app: marktpoort, role: scheduler}
          annotations: *scraped
        spec: *pod
