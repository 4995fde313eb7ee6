# One station with its broker, Prometheus and Grafana. Run ./make-secrets.sh first; see docs/deployment.md.
# Every port is published on loopback. For depots on other computers, set BROKER_ADDRESS=0.0.0.0.
name: sparewing

x-confined: &confined
  restart: unless-stopped
  read_only: true
  tmpfs: [/tmp]
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  logging: { driver: local }

services:
  agent:
    <<: *confined
    build: { context: .., dockerfile: deploy/Dockerfile }
    depends_on: [mosquitto]
    ports:
      - "127.0.0.1:9464:9464"
      - "127.0.0.1:14551:14551/udp"
    secrets: [http-token, mqtt-password, broker-ca]
    volumes:
      - ./sparewing.toml:/etc/sparewing/sparewing.toml:ro
      - agent:/var/lib/sparewing

  mosquitto:
    <<: *confined
    image: eclipse-mosquitto:2
    user: "1883:1883"
    ports:
      - "${BROKER_ADDRESS:-127.0.0.1}:8883:8883"
    volumes:
      - ./mosquitto.conf:/mosquitto/config/mosquitto.conf:ro
      - ./mosquitto.acl:/etc/mosquitto/sparewing/mosquitto.acl:ro
      - ./secrets/passwords:/etc/mosquitto/sparewing/passwords:ro
      - ./secrets/ca.crt:/etc/mosquitto/sparewing/ca.crt:ro
      - ./secrets/broker.crt:/etc/mosquitto/sparewing/broker.crt:ro
      - ./secrets/broker.key:/etc/mosquitto/sparewing/broker.key:ro

  prometheus:
    <<: *confined
    image: prom/prometheus:v3.5.0
    ports:
      - "127.0.0.1:9090:9090"
    secrets: [http-token]
    volumes:
      - ./prometheus:/etc/prometheus:ro
      - prometheus:/prometheus

  grafana:
    <<: *confined
    image: grafana/grafana:12.1.0
    depends_on: [prometheus]
    ports:
      - "127.0.0.1:3000:3000"
    secrets: [grafana-password]
    environment:
      GF_SECURITY_ADMIN_PASSWORD__FILE: /run/secrets/grafana-password
      GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH: /etc/grafana/dashboards/sparewing.json
      GF_ANALYTICS_REPORTING_ENABLED: "false"
      GF_ANALYTICS_CHECK_FOR_UPDATES: "false"
      GF_LOG_MODE: console
    volumes:
      - ./grafana/provisioning:/etc/grafana/provisioning:ro
      - ./grafana/dashboards:/etc/grafana/dashboards:ro
      - grafana:/var/lib/grafana

secrets:
  http-token: { file: ./secrets/http-token }
  mqtt-password: { file: ./secrets/ops.password }
  broker-ca: { file: ./secrets/ca.crt }
  grafana-password: { file: ./secrets/grafana-password }

volumes:
  agent:
  prometheus:
  grafana:
