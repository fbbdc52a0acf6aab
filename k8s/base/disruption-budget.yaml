apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: wiki-edits
spec:
  maxUnavailable: 1
  unhealthyPodEvictionPolicy: AlwaysAllow # A job that has failed must not block a node's drain.
  selector:
    matchLabels: { app.kubernetes.io/name: wiki-edits }
