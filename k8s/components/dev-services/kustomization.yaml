# One Kafka broker and one Redis, for development. They lose all their data with their pods.
apiVersion: kustomize.config.k8s.io/v1alpha1
kind: Component
resources: [kafka.yaml, redis.yaml]
secretGenerator:
  - name: wiki-edits
    literals: [REDIS_URL=redis://redis:6379, MILLRACE_HTTP_TOKEN=millrace]
    options: { disableNameSuffixHash: true }
