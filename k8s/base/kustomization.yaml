# The example application. It also needs a Secret wiki-edits, with REDIS_URL and MILLRACE_HTTP_TOKEN.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources: [deployment.yaml, service.yaml, disruption-budget.yaml]
images:
  - { name: wiki-edits, newTag: 0.1.0 }
configMapGenerator:
  - name: wiki-edits
    literals:
      - KAFKA_BROKERS=kafka:9092
      - MILLRACE_PARALLELISM=4
      - MILLRACE_STATE_CACHE_SIZE=256mb
      - MILLRACE_HTTP_HOST=0.0.0.0
      - MILLRACE_HTTP_PORT=9464
      - NO_COLOR=1
