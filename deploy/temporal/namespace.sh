#!/bin/sh
# Creates the namespace unless it is there, and waits until the server serves it. Workers add the search attributes.
set -eu
namespace=${TEMPORAL_NAMESPACE:-default}

for _ in $(seq 60); do
  temporal workflow count --namespace "$namespace" >/dev/null 2>&1 && exit 0
  temporal operator namespace create --namespace "$namespace" --retention 30d || true
  sleep 2
done
echo "The namespace $namespace is not ready after two minutes." >&2
exit 1
