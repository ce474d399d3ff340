# The plant file of the compose stack. Put your own fuels, equipment and tags in place of these.
version: 1
site: {name: Example site, timezone: UTC}

fuels:
  natural_gas:
    kind: gas
    composition: {CH4: 94, C2H6: 3, C3H8: 1, N2: 1.5, CO2: 0.5}
equipment:
  B1: {type: boiler, rated_steam: 100 t/h, fuels: {gas: natural_gas}}
assumed:
  B1.blowdown.flow: {value: 1.5, unit: t/h, accuracy: 30 %}
tags:
  FT-101: {measures: B1.gas.flow, unit: t/h, accuracy: 2 %, source: broker, address: plant/B1/FT-101}
  FT-102: {measures: B1.feedwater.flow, unit: t/h, accuracy: 1.5 %, source: broker, address: plant/B1/FT-102}
  FT-103: {measures: B1.steam.flow, unit: t/h, accuracy: 2 %, source: broker, address: plant/B1/FT-103}
  AT-104: {measures: B1.stack.o2_dry, unit: "%", accuracy: 0.3, source: broker, address: plant/B1/AT-104}
  TT-105: {measures: B1.stack.temperature, unit: degC, accuracy: 3, source: broker, address: plant/B1/TT-105}
  TT-106: {measures: B1.air.temperature, unit: degC, accuracy: 2, source: broker, address: plant/B1/TT-106}
  TT-107: {measures: B1.feedwater.temperature, unit: degC, accuracy: 1, source: broker, address: plant/B1/TT-107}
  TT-108: {measures: B1.steam.temperature, unit: degC, accuracy: 3, source: broker, address: plant/B1/TT-108}
  PT-109: {measures: B1.steam.pressure, unit: barg, accuracy: 0.5 %, source: broker, address: plant/B1/PT-109}

# The rest ties the service to the other containers.
sources:
  broker: {type: mqtt, host: mosquitto, username: steamwarden, password: "${MQTT_PASSWORD}"}
sinks:
  influxdb:
    type: influxdb
    url: http://influxdb:8086
    database: plant
    username: steamwarden
    password: ${INFLUX_WRITE_PASSWORD}
alarms:
  outputs:
    alertmanager: {type: alertmanager, url: "http://alertmanager:9093"}
    broker: {type: mqtt, host: mosquitto, username: steamwarden, password: "${MQTT_PASSWORD}"}
web:
  users: {operator: "${WEB_TOKEN}"}
storage: {directory: /var/lib/steamwarden}
http: {host: 0.0.0.0, port: 9480}  # within the container; compose.yaml publishes it on loopback
