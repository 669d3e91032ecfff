# Opens PostgreSQL to compliance and Grafana: docker compose -f compose.yaml -f compose.sql.yaml up --detach
services:
  postgres:
    ports: ["${RISKDB_SQL_ADDRESS:-127.0.0.1}:5432:5432"]
    networks: [default]
