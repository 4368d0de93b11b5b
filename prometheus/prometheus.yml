# For docker/compose.yml. The name resolves to every instance of the service.
global:
  scrape_interval: 5s
  evaluation_interval: 15s
rule_files:
  - alerts.yml
scrape_configs:
  - job_name: passglm
    dns_sd_configs:
      - names: [passglm]
        type: A
        port: 8080
