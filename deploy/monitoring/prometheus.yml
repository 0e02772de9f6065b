# Scrapes one agent on this machine and evaluates the rules beside this file.
global:
  scrape_interval: 15s
  evaluation_interval: 15s

rule_files: [alerts.yml]

scrape_configs:
  - job_name: causewatch # the rules look for this name
    static_configs:
      - targets: ["127.0.0.1:8750"]
    # A console that listens beyond loopback needs a copy of its token:
    #authorization:
    #  credentials_file: console.token
