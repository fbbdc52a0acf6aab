# It needs no volume: its state is in Kafka and Redis.
apiVersion: apps/v1
kind: Deployment
metadata:
  name: wiki-edits
  labels: { app.kubernetes.io/name: wiki-edits }
spec:
  replicas: 2 # Replicas beyond the job's parallelism stand by.
  # No old replica goes before a new one has run for a while, so a build that is refused leaves them all running.
  strategy:
    rollingUpdate: { maxSurge: 1, maxUnavailable: 0 }
  minReadySeconds: 10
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
        runAsUser: 1000
        runAsGroup: 1000
        seccompProfile: { type: RuntimeDefault }
      topologySpreadConstraints:
        - maxSkew: 1
          topologyKey: kubernetes.io/hostname
          whenUnsatisfiable: ScheduleAnyway
          labelSelector:
            matchLabels: { app.kubernetes.io/name: wiki-edits }
      containers:
        - name: wiki-edits
          image: wiki-edits
          ports:
            - { name: http, containerPort: 9464 }
          envFrom:
            - configMapRef: { name: wiki-edits }
            - secretRef: { name: wiki-edits }
          env:
            - name: MILLRACE_REPLICA_ID # A container that crashed then resumes without waiting for its old session.
              valueFrom: { fieldRef: { fieldPath: metadata.name } }
          startupProbe:
            httpGet: { path: /healthz, port: http }
            periodSeconds: 2
            timeoutSeconds: 2
            failureThreshold: 30
          readinessProbe:
            httpGet: { path: /readyz, port: http }
            periodSeconds: 5
            timeoutSeconds: 3
          livenessProbe:
            httpGet: { path: /healthz, port: http }
            periodSeconds: 10
            timeoutSeconds: 5
            failureThreshold: 6
          resources:
            # A replica uses at most about one core. A limit on CPU would only delay its heartbeats.
            requests: { cpu: 500m, memory: 1Gi }
            limits: { memory: 1Gi }
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: { drop: [ALL] }
