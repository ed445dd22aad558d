# From the repository's root: docker compose -f docker/compose.yaml up --build
# Every port is published on loopback only, because neither the proxy nor Graphite asks who is calling.
---
services:
  cloudproxy:
    build:
      context: ..
      dockerfile: docker/Dockerfile
    image: cloudproxy
    # Fixed, or each new container would start a new tree of metrics.
    hostname: proxy
    command:
      - -graphite_server=graphite:2003
      - -metric_prefix=cloudproxy.{host}
    ports:
      - 127.0.0.1:3128:3128
      - 127.0.0.1:3129:3129
    volumes:
      - ca:/data
    read_only: true
    cap_drop: [ALL]
    security_opt: ["no-new-privileges:true"]
    # Time to drain and to flush. Graphite is stopped after the proxy.
    stop_grace_period: 20s
    depends_on: [graphite]
    restart: unless-stopped

  graphite:
    image: graphiteapp/graphite-statsd:1.1.10-5
    environment:
      STATSD_DISABLED: "1"
      CARBON_AGGREGATOR_DISABLED: "1"
    ports:
      - 127.0.0.1:8080:80
    volumes:
      - whisper:/opt/graphite/storage
      - ./graphite/carbon.conf:/opt/graphite/conf/carbon.conf:ro
      - ./graphite/storage-schemas.conf:/opt/graphite/conf/storage-schemas.conf:ro
      - ./graphite/storage-aggregation.conf:/opt/graphite/conf/storage-aggregation.conf:ro
      - ./graphite/nginx.conf:/etc/nginx/sites-enabled/graphite-statsd.conf:ro
    restart: unless-stopped

  grafana:
    image: grafana/grafana:12.3.1
    environment:
      GF_AUTH_ANONYMOUS_ENABLED: "true"
      GF_AUTH_ANONYMOUS_ORG_ROLE: Viewer
      # Any other name is redirected, or a web page could point its own at this machine and read the dashboards.
      GF_SERVER_DOMAIN: localhost
      GF_SERVER_ENFORCE_DOMAIN: "true"
      GF_ANALYTICS_REPORTING_ENABLED: "false"
      GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH: /etc/grafana/dashboards/cloudproxy.json
    ports:
      - 127.0.0.1:3000:3000
    volumes:
      - grafana:/var/lib/grafana
      - ./grafana/provisioning/datasources:/etc/grafana/provisioning/datasources:ro
      - ./grafana/provisioning/dashboards:/etc/grafana/provisioning/dashboards:ro
      - ./grafana/dashboards:/etc/grafana/dashboards:ro
    depends_on: [graphite]
    restart: unless-stopped

volumes:
  ca: {}
  whisper: {}
  grafana: {}
