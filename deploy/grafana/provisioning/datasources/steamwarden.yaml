# The dashboards name these two by `uid`.
apiVersion: 1
datasources:
  - name: Steamwarden results
    uid: steamwarden-influxdb
    type: influxdb
    access: proxy
    url: http://influxdb:8086
    user: grafana
    isDefault: true
    jsonData:
      dbName: plant
      httpMode: GET
      timeInterval: 5m  # the plant file's `analysis.step`; with less, lines fall into dots
    secureJsonData:
      password: $INFLUX_READ_PASSWORD
  - name: Steamwarden service
    uid: steamwarden-prometheus
    type: prometheus
    access: proxy
    url: http://prometheus:9090
    jsonData:
      timeInterval: 15s
