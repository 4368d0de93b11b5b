apiVersion: 1
providers:
  - name: passglm
    type: file
    options:
      path: /etc/grafana/dashboards
