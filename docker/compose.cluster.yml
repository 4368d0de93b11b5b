# Turns compose.yml into a cluster: three instances that learn, and one that only serves, at localhost:8080.
#
#   docker compose --file docker/compose.yml --file docker/compose.cluster.yml up --build
#
# Give `down` both files too, or the learners stay.
services:
  passglm:
    environment:
      PASSGLM_CLUSTER__SUMMARIES_TOPIC: clicks-summaries
      PASSGLM_CLUSTER__ROLE: serve
      # Not the volume: a state that compose.yml has left there would be lost in this cluster, so it would refuse to join.
      PASSGLM_CHECKPOINT__DIR: /tmp/passglm

  # These need no lasting volume: a new one catches up from the summaries.
  learner:
    build: {context: .., dockerfile: docker/Dockerfile}
    deploy: {replicas: 3}
    environment:
      PASSGLM_KAFKA__BROKERS: kafka:9092
      PASSGLM_KAFKA__TOPIC: clicks
      PASSGLM_CLUSTER__SUMMARIES_TOPIC: clicks-summaries
      PASSGLM_LOG__FORMAT: json
    networks:
      # Prometheus scrapes every address of this name.
      default: {aliases: [passglm]}
    restart: unless-stopped
