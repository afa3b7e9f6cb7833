#!/usr/bin/env bash
# Usage: [SENDER=program] smoke.sh COLLECTOR [ARG...]
# Runs a collector on free ports, posts an event, runs SENDER against it, and finds the events in its file store.
set -euo pipefail
repo=$(cd "$(dirname "$0")/.." && pwd)
data=$(mktemp -d)

"$@" --config "$repo/config/files.yaml" --config "yaml:
receivers::caf_audit:
  definitions: ['$repo/examples/events.xml']
  protocols: {grpc: {endpoint: '127.0.0.1:0'}, http: {endpoint: '127.0.0.1:0'}, webservice: {endpoint: '127.0.0.1:0'}}
exporters::caf_audit: {file: {directory: '$data/events'}, spool: {directory: '$data/spool'}}
service::telemetry::metrics::level: none" 2>"$data/log" &
collector=$!
trap 'kill $collector 2>/dev/null; wait; rm -rf "$data"' EXIT
for _ in $(seq 300); do
  grep -qs 'Everything is ready' "$data/log" && break
  kill -0 $collector || { cat "$data/log"; exit 1; }
  sleep 0.1
done
address() { sed -n "s/.*\"protocol\": \"$1\", \"endpoint\": \"\([^\"]*\)\".*/\1/p" "$data/log"; }
stored() { grep -q "$1" "$data/events/00000001_audit.ndjson"; }

curl --fail-with-body --silent --noproxy '*' --header 'Content-Type: application/json' --data-binary "@$repo/examples/event.json" \
  "http://$(address webservice)/caf-audit-service/v1/auditevents"
stored '"docId_CALng":9007199254740993'
if [ -n "${SENDER:-}" ]; then
  OTEL_EXPORTER_OTLP_ENDPOINT="http://$(address http)" "$SENDER"
  stored '"eventTypeId":"deleteDocument"'
fi
echo "ok: $(basename "$1") stored what it was sent"
