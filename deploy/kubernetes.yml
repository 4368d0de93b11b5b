# A cluster of two instances. docs/operate.md says how to change its settings without downtime.
# Build docker/Dockerfile, and put your image's name below.
apiVersion: v1
kind: ConfigMap
metadata:
  name: passglm-v1
data:
  passglm.toml: |
    [kafka]
    brokers = "kafka:9092"
    topic = "clicks"

    [cluster]
    summaries_topic = "clicks-summaries-v1"
---
apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: passglm-v1
spec:
  serviceName: passglm
  replicas: 2
  podManagementPolicy: Parallel
  selector:
    matchLabels: {app: passglm, model: v1}
  template:
    metadata:
      labels: {app: passglm, model: v1}
    spec:
      securityContext: {runAsNonRoot: true, runAsUser: 10001, fsGroup: 10001}
      # Time for the last checkpoint.
      terminationGracePeriodSeconds: 60
      containers:
        - name: passglm
          image: passglm
          args: [serve, --config, /etc/passglm/passglm.toml]
          ports:
            - {name: http, containerPort: 8080}
          # Plain /readyz would take every pod away in a Kafka outage.
          readinessProbe:
            httpGet: {path: "/readyz?for=serving", port: http}
            timeoutSeconds: 3
          livenessProbe:
            httpGet: {path: /healthz, port: http}
            timeoutSeconds: 3
          startupProbe:
            httpGet: {path: /healthz, port: http}
            failureThreshold: 60
          resources:
            requests: {cpu: "1", memory: 2Gi}
            limits: {memory: 2Gi}
          volumeMounts:
            - {name: settings, mountPath: /etc/passglm, readOnly: true}
            - {name: state, mountPath: /var/lib/passglm}
      volumes:
        - name: settings
          configMap: {name: passglm-v1}
  volumeClaimTemplates:
    - metadata: {name: state}
      spec:
        accessModes: [ReadWriteOnce]
        resources:
          requests: {storage: 5Gi}
---
apiVersion: v1
kind: Service
metadata:
  name: passglm
spec:
  selector: {app: passglm, model: v1}
  ports:
    - {name: http, port: 8080, targetPort: http}
