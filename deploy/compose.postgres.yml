# Temporal's own server on PostgreSQL, in place of the development server. From the top of the repository:
#
#   export TEMPORAL_DB_PASSWORD=...
#   docker compose -f docker-compose.yml -f deploy/compose.postgres.yml up --build --scale worker=3
#
# Paths here are relative to docker-compose.yml.

x-password: &password ${TEMPORAL_DB_PASSWORD:?Set TEMPORAL_DB_PASSWORD to a password for the database}

x-job: &job
  image: temporalio/admin-tools:1.31.0
  entrypoint: [/bin/sh]
  volumes: ["./deploy/temporal:/setup:ro"]
  restart: on-failure:5

services:
  postgres:
    image: postgres:16
    environment:
      POSTGRES_USER: temporal
      POSTGRES_PASSWORD: *password
    volumes: ["postgres:/var/lib/postgresql/data"]
    restart: unless-stopped
    healthcheck:
      # Over TCP, since the server that sets up a new volume listens only on its socket.
      test: [CMD, pg_isready, --host=127.0.0.1, --username=temporal]
      interval: 3s
      retries: 40

  schema:
    <<: *job
    command: [/setup/schema.sh]
    environment:
      SQL_PLUGIN: postgres12
      SQL_HOST: postgres
      SQL_PORT: 5432
      SQL_USER: temporal
      SQL_PASSWORD: *password
    depends_on:
      postgres: { condition: service_healthy }

  temporal: !override
    image: temporalio/server:1.31.0
    environment:
      DB: postgres12
      DB_PORT: 5432
      POSTGRES_SEEDS: postgres
      POSTGRES_USER: temporal
      POSTGRES_PWD: *password
      BIND_ON_IP: 0.0.0.0
      DYNAMIC_CONFIG_FILE_PATH: /setup/settings.yml
    volumes: ["./deploy/temporal:/setup:ro"]
    ports: ["127.0.0.1:7233:7233"]
    restart: unless-stopped
    depends_on:
      schema: { condition: service_completed_successfully }
    healthcheck:
      test: [CMD, nc, -z, 127.0.0.1, "7233"]
      interval: 3s
      retries: 40

  namespace:
    <<: *job
    command: [/setup/namespace.sh]
    environment:
      TEMPORAL_ADDRESS: temporal:7233
    depends_on:
      temporal: { condition: service_healthy }

  ui:
    image: temporalio/ui:2.49.1
    environment:
      TEMPORAL_ADDRESS: temporal:7233
      TEMPORAL_CSRF_COOKIE_INSECURE: "true"
    ports: ["127.0.0.1:8233:8080"]
    restart: unless-stopped
    depends_on:
      namespace: { condition: service_completed_successfully }

  worker:
    depends_on:
      namespace: { condition: service_completed_successfully }

volumes:
  postgres:
