# Steamwarden with a broker, a database, dashboards and alerting. See docs/deploy.md.
# Every port is published on this host's loopback only.
name: steamwarden

x-service: &service
  restart: unless-stopped
  security_opt: ["no-new-privileges:true"]
  logging:
    driver: json-file
    options: {max-size: 10m, max-file: "3"}

services:
  steamwarden:
    <<: *service
    build: {context: .., dockerfile: deploy/Dockerfile}
    # Docker restarts no container for being unhealthy, so a stuck service ends itself.
    read_only: true
    tmpfs: [/tmp]
    cap_drop: [ALL]
    stop_grace_period: 60s
    environment:
      MQTT_PASSWORD: ${MQTT_PASSWORD:?set it in deploy/.env}
      INFLUX_WRITE_PASSWORD: ${INFLUX_WRITE_PASSWORD:?set it in deploy/.env}
      WEB_TOKEN: ${WEB_TOKEN:?set it in deploy/.env}
    volumes:
      - ./config:/etc/steamwarden:ro
      - steamwarden:/var/lib/steamwarden
    ports: ["127.0.0.1:9480:9480"]
    depends_on: [mosquitto, influxdb, alertmanager]

  mosquitto:
    <<: *service
    image: eclipse-mosquitto:2.0
    environment:
      MQTT_PASSWORD: ${MQTT_PASSWORD:?set it in deploy/.env}
      MQTT_PLANT_PASSWORD: ${MQTT_PLANT_PASSWORD:?set it in deploy/.env}
    entrypoint: [sh, /mosquitto/config/start.sh]
    volumes:
      - ./mosquitto:/mosquitto/config:ro
      - mosquitto:/mosquitto/data
    ports: ["127.0.0.1:1883:1883"]

  influxdb:
    <<: *service
    image: influxdb:1.12
    environment:
      INFLUXDB_REPORTING_DISABLED: "true"
      INFLUXDB_HTTP_AUTH_ENABLED: "true"
      INFLUXDB_DB: plant
      INFLUXDB_ADMIN_USER: admin
      INFLUXDB_ADMIN_PASSWORD: ${INFLUX_ADMIN_PASSWORD:?set it in deploy/.env}
      INFLUXDB_WRITE_USER: steamwarden
      INFLUXDB_WRITE_USER_PASSWORD: ${INFLUX_WRITE_PASSWORD:?set it in deploy/.env}
      INFLUXDB_READ_USER: grafana
      INFLUXDB_READ_USER_PASSWORD: ${INFLUX_READ_PASSWORD:?set it in deploy/.env}
    volumes:
      - influxdb:/var/lib/influxdb
    depends_on:
      influxdb-owner: {condition: service_completed_successfully}

  # InfluxDB runs as its own user, who could not open a volume that the 1.8 image filled as root.
  influxdb-owner:
    <<: *service
    image: influxdb:1.12
    restart: "no"
    user: root
    network_mode: none
    entrypoint: [chown, -R, "influxdb:influxdb", /var/lib/influxdb]
    volumes:
      - influxdb:/var/lib/influxdb

  prometheus:
    <<: *service
    image: prom/prometheus:v2.53.0
    volumes:
      - ./prometheus:/etc/prometheus:ro
      - prometheus:/prometheus
    ports: ["127.0.0.1:9090:9090"]

  alertmanager:
    <<: *service
    image: prom/alertmanager:v0.27.0
    command:
      - --config.file=/etc/alertmanager/alertmanager.yml
      - --storage.path=/alertmanager
      - --cluster.listen-address=
    volumes:
      - ./alertmanager:/etc/alertmanager:ro
      - alertmanager:/alertmanager
    ports: ["127.0.0.1:9093:9093"]

  grafana:
    <<: *service
    image: grafana/grafana:11.6.0
    environment:
      GF_SECURITY_ADMIN_PASSWORD: ${GRAFANA_PASSWORD:?set it in deploy/.env}
      GF_ANALYTICS_REPORTING_ENABLED: "false"
      GF_ANALYTICS_CHECK_FOR_UPDATES: "false"
      GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH: /etc/grafana/dashboards/site.json
      INFLUX_READ_PASSWORD: ${INFLUX_READ_PASSWORD:?set it in deploy/.env}
    volumes:
      - ./grafana/provisioning:/etc/grafana/provisioning:ro
      - ./grafana/dashboards:/etc/grafana/dashboards:ro
      - grafana:/var/lib/grafana
    ports: ["127.0.0.1:3000:3000"]
    depends_on: [influxdb, prometheus]

volumes:
  steamwarden:
  mosquitto:
  influxdb:
  prometheus:
  alertmanager:
  grafana:
