# Scrapes the local labs. Put a link named "labs" to $FABRIC_HOME/labs beside this file, or write in
# the path that "fabricctl lab env" prints.
global:
  scrape_interval: 5s
  evaluation_interval: 5s
rule_files: [alerts.yaml]
scrape_configs:
  - job_name: fabric
    file_sd_configs:
      - files: [targets/*.json]
