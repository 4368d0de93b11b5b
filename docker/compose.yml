# Kafka, the daemon, a producer of real clicks, Prometheus and Grafana:
#
#   docker compose --file docker/compose.yml up --build
#
# The live page is at localhost:8080, Grafana at localhost:3000 and Prometheus at localhost:9090.
services:
  kafka:
    image: apache/kafka:4.1.1
    environment:
      KAFKA_NODE_ID: 1
      KAFKA_PROCESS_ROLES: broker,controller
      KAFKA_CONTROLLER_QUORUM_VOTERS: 1@localhost:9093
      KAFKA_CONTROLLER_LISTENER_NAMES: CONTROLLER
      KAFKA_LISTENERS: PLAINTEXT://:9092,CONTROLLER://:9093
      KAFKA_ADVERTISED_LISTENERS: PLAINTEXT://kafka:9092
      KAFKA_LOG_DIRS: /var/lib/kafka/data
      KAFKA_NUM_PARTITIONS: 6
      KAFKA_OFFSETS_TOPIC_REPLICATION_FACTOR: 1
      KAFKA_TRANSACTION_STATE_LOG_REPLICATION_FACTOR: 1
      KAFKA_TRANSACTION_STATE_LOG_MIN_ISR: 1
    volumes:
      - kafka:/var/lib/kafka/data
    healthcheck:
      test: [CMD, /opt/kafka/bin/kafka-topics.sh, --bootstrap-server, "kafka:9092", --list]
      interval: 10s
      retries: 12

  # Publishes the Open Bandit sample at about 100 events a second. After a restart it goes on where the topic ends.
  producer:
    image: apache/kafka:4.1.1
    entrypoint: [bash, -c]
    command:
      - >-
        /opt/kafka/bin/kafka-topics.sh --bootstrap-server kafka:9092 --create --if-not-exists --topic clicks
        && offsets=$$(/opt/kafka/bin/kafka-get-offsets.sh --bootstrap-server kafka:9092 --topic clicks)
        && /publish-sample /events.jsonl.gz "$$offsets"
        | /opt/kafka/bin/kafka-console-producer.sh --bootstrap-server kafka:9092 --topic clicks
    volumes:
      - ./publish-sample:/publish-sample:ro
      - ../src/app/demo/open-bandit/events.jsonl.gz:/events.jsonl.gz:ro
    depends_on:
      kafka: {condition: service_healthy}

  passglm:
    build: {context: .., dockerfile: docker/Dockerfile}
    environment:
      PASSGLM_KAFKA__BROKERS: kafka:9092
      PASSGLM_KAFKA__TOPIC: clicks
      PASSGLM_HTTP__ENABLE_EVENTS: "true"
      PASSGLM_LOG__FORMAT: json
    ports: ["127.0.0.1:8080:8080"]
    volumes:
      - passglm:/var/lib/passglm
    restart: unless-stopped
    stop_grace_period: 30s

  prometheus:
    image: prom/prometheus:v3.5.0
    ports: ["127.0.0.1:9090:9090"]
    volumes:
      - ../prometheus:/etc/prometheus:ro

  grafana:
    image: grafana/grafana:12.1.0
    environment:
      GF_AUTH_ANONYMOUS_ENABLED: "true"
      GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH: /etc/grafana/dashboards/passglm.json
    ports: ["127.0.0.1:3000:3000"]
    volumes:
      - ../grafana/provisioning:/etc/grafana/provisioning:ro
      - ../grafana/dashboards:/etc/grafana/dashboards:ro

volumes:
  kafka:
  passglm:
