apiVersion: 1
providers:
  - name: Sparewing
    type: file
    options:
      path: /etc/grafana/dashboards
