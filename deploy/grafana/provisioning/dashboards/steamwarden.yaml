apiVersion: 1
providers:
  - name: steamwarden
    folder: Steamwarden
    type: file
    options:
      path: /etc/grafana/dashboards
