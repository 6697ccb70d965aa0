# One Kafka and one Cassandra, to try cluster mode on your own machine. Neither asks for a password.
#
#   docker compose up --wait
#   perdure serve --kafka-brokers 127.0.0.1:9092 --cassandra-hosts 127.0.0.1:9042
name: perdure

services:
  kafka:
    image: docker.io/apache/kafka:4.4.0
    ports: ["127.0.0.1:9092:9092"]
    volumes: ["kafka:/var/lib/kafka/data"]
    environment:
      KAFKA_NODE_ID: 1
      KAFKA_PROCESS_ROLES: broker,controller
      KAFKA_CONTROLLER_QUORUM_VOTERS: 1@localhost:9093
      KAFKA_CONTROLLER_LISTENER_NAMES: CONTROLLER
      # Programs on this machine use HOST, and other containers kafka:19092.
      KAFKA_LISTENERS: HOST://:9092,INTERNAL://:19092,CONTROLLER://localhost:9093
      KAFKA_ADVERTISED_LISTENERS: HOST://127.0.0.1:9092,INTERNAL://kafka:19092
      KAFKA_LISTENER_SECURITY_PROTOCOL_MAP: HOST:PLAINTEXT,INTERNAL:PLAINTEXT,CONTROLLER:PLAINTEXT
      KAFKA_INTER_BROKER_LISTENER_NAME: INTERNAL
      KAFKA_LOG_DIRS: /var/lib/kafka/data
      # A lone broker has no replica to fall back on, so it flushes each record before it answers.
      KAFKA_LOG_FLUSH_INTERVAL_MESSAGES: 1
      KAFKA_OFFSETS_TOPIC_REPLICATION_FACTOR: 1
      KAFKA_TRANSACTION_STATE_LOG_REPLICATION_FACTOR: 1
      KAFKA_TRANSACTION_STATE_LOG_MIN_ISR: 1
      KAFKA_GROUP_INITIAL_REBALANCE_DELAY_MS: 0
      KAFKA_AUTO_CREATE_TOPICS_ENABLE: "false"
    healthcheck:
      test: [CMD, /opt/kafka/bin/kafka-topics.sh, --bootstrap-server, "127.0.0.1:9092", --list]
      interval: 10s
      timeout: 20s
      start_period: 1m

  cassandra:
    image: docker.io/library/cassandra:5.0
    ports: ["127.0.0.1:9042:9042"]
    volumes: ["cassandra:/var/lib/cassandra"]
    environment:
      CASSANDRA_BROADCAST_RPC_ADDRESS: 127.0.0.1
      MAX_HEAP_SIZE: 2G
      HEAP_NEWSIZE: 400M
    # The image has no variables for these settings. Without batch, a crash loses acknowledged writes; the other two
    # make commits and takeovers faster.
    entrypoint: [bash, -ec]
    command:
      - |
        settings=/etc/cassandra/cassandra.yaml
        sed -i -E '/^(commitlog_sync|commitlog_sync_period|commitlog_disk_access_mode|paxos_variant):/d' $$settings
        printf '%s\n' 'commitlog_sync: batch' 'commitlog_disk_access_mode: direct' 'paxos_variant: v2' >> $$settings
        exec docker-entrypoint.sh cassandra -f
    healthcheck:
      test: [CMD, cqlsh, --execute, SELECT key FROM system.local]
      interval: 10s
      timeout: 20s
      start_period: 3m

volumes:
  kafka:
  cassandra:
