# The dashboard and REST API. Any replica shows the whole job.
apiVersion: v1
kind: Service
metadata:
  name: wiki-edits
  labels: { app.kubernetes.io/name: wiki-edits }
spec:
  selector: { app.kubernetes.io/name: wiki-edits }
  publishNotReadyAddresses: true # The dashboard is needed most when the job has failed.
  ports:
    - { name: http, port: 9464, targetPort: http }
