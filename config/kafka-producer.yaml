# Validates events, and acknowledges them once every in-sync Kafka replica has them.
# kafka-consumer.yaml is the other half.
receivers:
  caf_audit:
    definitions: [] # Files or folders. With none, every well-formed event is taken.
    protocols:
      grpc: {endpoint: "localhost:4317"}
      http: {endpoint: "localhost:4318"}
      webservice: {endpoint: "localhost:8080"}

exporters:
  kafka:
    brokers: ["localhost:9092"]
    logs: {topic: cafaudit, encoding: otlp_proto}
    producer:
      required_acks: all # By default the leader alone would do.
      # At most the topic's max.message.bytes. A larger request is split, and a larger event refused.
      max_message_bytes: 1000000
      compression: lz4
      linger: 0s
      allow_auto_topic_creation: false # The topic's replication is the operator's choice.
    # A queue would acknowledge early. Senders retry by themselves.
    sending_queue: {enabled: false}
    retry_on_failure: {enabled: false}
    timeout: 8s

service:
  telemetry:
    logs: {disable_stacktrace: true, disable_caller: true, disable_zap_resource: true}
  pipelines:
    logs: # No batch processor: it would acknowledge events before they are stored.
      receivers: [caf_audit]
      exporters: [kafka]
