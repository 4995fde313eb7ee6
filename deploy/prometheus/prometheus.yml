global:
  scrape_interval: 5s
  evaluation_interval: 5s

rule_files:
  - alerts.yml

scrape_configs:
  # The rules expect this job's name. List one target for each station.
  - job_name: sparewing
    authorization:
      credentials_file: /run/secrets/http-token
    static_configs:
      - targets: ["agent:9464"]
