# The example application. It needs no volume: its state is in Kafka and Redis.
# Set the image and the two addresses, then: kubectl apply -f k8s/deployment.yaml
apiVersion: apps/v1
kind: Deployment
metadata:
  name: wiki-edits
spec:
  replicas: 2 # Replicas beyond the job's parallelism stand by.
  selector:
    matchLabels: { app.kubernetes.io/name: wiki-edits }
  template:
    metadata:
      labels: { app.kubernetes.io/name: wiki-edits }
    spec:
      terminationGracePeriodSeconds: 30 # A hand-over gives up after 20.
      automountServiceAccountToken: false
      enableServiceLinks: false
      securityContext:
        runAsNonRoot: true
        seccompProfile: { type: RuntimeDefault }
      containers:
        - name: wiki-edits
          image: wiki-edits:0.1.0
          env:
            - { name: KAFKA_BROKERS, value: 'kafka:9092' }
            - { name: REDIS_URL, value: 'redis://redis:6379' }
            - name: MILLRACE_REPLICA_ID # A container that crashed then resumes without waiting for its old session.
              valueFrom: { fieldRef: { fieldPath: metadata.name } }
          resources:
            requests: { cpu: 250m, memory: 512Mi } # A replica uses at most about one core.
            limits: { memory: 1Gi }
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: { drop: [ALL] }
