# Workers for a Temporal server that you already have. docs/deployment.md has the steps.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources: [workers.yaml]

# Build the Dockerfile, push it to your registry, and name it here.
images:
  - name: sparkify-lake
    newName: registry.example.com/sparkify-lake
    newTag: 0.4.0

# A change here restarts the workers. Secrets go into the Secret sparkify, never into this file.
configMapGenerator:
  - name: sparkify
    literals:
      - TEMPORAL_ADDRESS=temporal-frontend.temporal:7233
      - TEMPORAL_NAMESPACE=default
      - SPARKIFY_TASK_QUEUE=sparkify
      - AWS_REGION=us-east-1
      - RAW=s3://my-raw-bucket
      - LAKE=s3://my-lake-bucket
