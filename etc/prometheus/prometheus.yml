# A whole configuration. For a Prometheus that you have already, take the last two sections.

global:
  scrape_interval: 15s
  evaluation_interval: 15s

rule_files:
  - alerts.yml

scrape_configs:
  # The alert rules go by this name.
  - job_name: concentrator
    static_configs:
      # Each instance's [monitor] listen address.
      - targets: ["127.0.0.1:9505"]
