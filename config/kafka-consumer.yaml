# Stores what kafka-producer.yaml put on the topic. Run as many as the topic has partitions.
receivers:
  kafka:
    brokers: ["localhost:9092"]
    group_id: cafaudit
    logs: {topics: [cafaudit], encoding: otlp_proto}
    initial_offset: earliest
    message_marking:
      after: true # By default a message would be committed before it is stored.
      on_error: false
      # Only a message that is not OTLP gives one: the exporter keeps bad records in its spool.
      on_permanent_error: true
    error_backoff: {enabled: true, initial_interval: 200ms, max_interval: 5s, multiplier: 2, randomization_factor: 0.5, max_elapsed_time: 0s}
    partition_processing:
      independent: true
      max_in_flight: {records: 64, bytes: 4194304} # So that small messages share bulks.

exporters:
  caf_audit:
    elasticsearch:
      endpoints: ["http://localhost:9200"]
    spool:
      directory: ./cafaudit-data/spool
      rejected_only: true # Kafka holds the backlog.

service:
  telemetry:
    logs: {disable_stacktrace: true, disable_caller: true, disable_zap_resource: true}
  pipelines:
    logs: # No batch processor: it would acknowledge events before they are stored.
      receivers: [kafka]
      exporters: [caf_audit]
