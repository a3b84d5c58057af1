# Scrapes every local lab. Link $FABRIC_HOME/targets to "targets" beside this file, or write its path below.
global:
  scrape_interval: 5s
  evaluation_interval: 5s
rule_files: [alerts.yaml]
scrape_configs:
  - job_name: fabric
    file_sd_configs:
      - files: [targets/*.json]
