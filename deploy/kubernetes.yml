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
---
# Replicas only answer, from the cluster's model. Send requests here, and scale this with them.
apiVersion: apps/v1
kind: Deployment
metadata:
  name: passglm-replica
spec:
  replicas: 2
  selector:
    matchLabels: {app: passglm-replica}
  template:
    metadata:
      labels: {app: passglm-replica}
    spec:
      securityContext: {runAsNonRoot: true, runAsUser: 10001}
      containers:
        - name: passglm
          image: passglm
          args: [serve, --model, "http://passglm:8080/model"]
          ports:
            - {name: http, containerPort: 8080}
          readinessProbe:
            httpGet: {path: "/readyz?for=serving", port: http}
            timeoutSeconds: 3
          livenessProbe:
            httpGet: {path: /healthz, port: http}
            timeoutSeconds: 3
          resources:
            requests: {cpu: 500m, memory: 1Gi}
            limits: {memory: 1Gi}
---
apiVersion: v1
kind: Service
metadata:
  name: passglm-replica
spec:
  selector: {app: passglm-replica}
  ports:
    - {name: http, port: 8080, targetPort: http}
