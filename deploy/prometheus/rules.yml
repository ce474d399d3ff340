# The health of the service itself. It sends the plant's alarms to Alertmanager on its own.
groups:
  - name: steamwarden
    rules:
      - alert: SteamwardenDown
        expr: up{job="steamwarden"} == 0 or absent(up{job="steamwarden"})
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: Steamwarden does not answer, so no meter is checked and no alarm is raised.
      - alert: SteamwardenStorageFailing
        expr: steamwarden_storage_up == 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: Steamwarden cannot write its database. Check the disk and the log.
      - alert: SteamwardenSourceDown
        expr: steamwarden_source_up == 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: Source {{ $labels.source }} is down.
      - alert: SteamwardenNoResults
        expr: increase(steamwarden_windows_total[1h]) == 0
        for: 1h
        labels: {severity: warning}
        annotations:
          summary: No window has closed for over an hour.
      - alert: SteamwardenClockSkew
        expr: abs(steamwarden_source_clock_skew_seconds) > 120
        for: 30m
        labels: {severity: info}
        annotations:
          summary: The timestamps of {{ $labels.source }} are over two minutes from this host's clock.
      - alert: SteamwardenRefusingSamples
        expr: rate(steamwarden_refused_total[10m]) > 0
        for: 30m
        labels: {severity: info}
        annotations:
          summary: "Messages from {{ $labels.source }} are being refused: {{ $labels.reason }}."
      - alert: SteamwardenSinkDown
        expr: steamwarden_sink_up == 0
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.sink }} cannot be reached. What is meant for it is kept."
      - alert: SteamwardenDroppingData
        expr: increase(steamwarden_sink_dropped_total[15m]) > 0
        labels: {severity: warning}
        annotations:
          summary: "Data for {{ $labels.sink }} was dropped: {{ $labels.reason }}."
      - alert: SteamwardenReloadRefused
        expr: steamwarden_reload_ok == 0
        labels: {severity: warning}
        annotations:
          summary: The changed plant file was refused, and the next start will fail on it.
      - alert: SteamwardenWorkOrderRefused
        expr: steamwarden_work_order_deliveries{state="refused"} > 0
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.target }} refused a work order. The page says why."
