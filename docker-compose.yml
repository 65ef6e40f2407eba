# `make init` writes the secrets (.env) and a starter configuration; then `docker compose up --build -d`.
# Any cardiobus service can be scaled: `docker compose up -d --scale archive=2`. See docs/deployment.md.

x-logging: &logging
  driver: local

x-service: &service
  image: cardiobus
  pull_policy: never
  restart: unless-stopped
  # SIGTERM drains: associations and requests in hand are finished first.
  stop_grace_period: 60s
  init: true
  read_only: true
  tmpfs: [/tmp]
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  logging: *logging
  environment: &environment
    CARDIOBUS_CONFIG: /etc/cardiobus/cardiobus.toml
    CARDIOBUS_DATA_DIR: /data
    CARDIOBUS_DATABASE_URL: postgresql://cardiobus:${POSTGRES_PASSWORD:?run make init first}@postgres:5432/cardiobus
    CARDIOBUS_BROKER_URL: amqp://cardiobus:${RABBITMQ_PASSWORD:?run make init first}@rabbitmq:5672/cardiobus
    CARDIOBUS_DICOM__HOST: 0.0.0.0
    CARDIOBUS_DICOM__TRUSTED_PROXIES: '["proxy"]'
    CARDIOBUS_HL7__HOST: 0.0.0.0
    CARDIOBUS_HL7__TRUSTED_PROXIES: '["proxy"]'
    CARDIOBUS_HTTP__HOST: 0.0.0.0
    CARDIOBUS_HTTP__TRUSTED_PROXIES: '["proxy"]'
    CARDIOBUS_MONITOR__HOST: 0.0.0.0
    CARDIOBUS_MONITOR__PORT: "9100"
  volumes:
    - data:/data
    # The folder, not the file: an editor replaces the file, and running services must see the new one.
    - ${CONFIG_DIR:-./config}:/etc/cardiobus:ro
  depends_on:
    postgres: {condition: service_healthy}
    rabbitmq: {condition: service_healthy}
  healthcheck:
    test:
      - CMD
      - python
      - -c
      - >-
        import http.client, os, sys;
        monitor = http.client.HTTPConnection(os.environ['CARDIOBUS_MONITOR__HOST'], os.environ['CARDIOBUS_MONITOR__PORT'], timeout=8);
        monitor.request('GET', '/readyz');
        sys.exit(monitor.getresponse().status != 200)
    interval: 10s
    timeout: 10s
    retries: 3
    start_period: 60s

services:
  proxy:
    image: haproxy:3.4
    restart: unless-stopped
    logging: *logging
    volumes:
      - ./deploy/haproxy.cfg:/usr/local/etc/haproxy/haproxy.cfg:ro
    ports:
      - "${DICOM_PORT:-11112}:11112"
      - "${HL7_PORT:-2575}:2575"
      - "${HTTP_PORT:-8080}:8080"
    depends_on: [dicom-gateway, hl7-gateway, console]
    healthcheck:
      test: [CMD, bash, -c, "exec 3<>/dev/tcp/127.0.0.1/8404 && printf 'GET /healthz HTTP/1.0\\r\\n\\r\\n' >&3 && grep -q ' 200 ' <&3"]
      interval: 10s
      timeout: 5s
      retries: 3
      start_period: 60s

  dicom-gateway:
    <<: *service
    command: [serve, dicom-gateway]

  hl7-gateway:
    <<: *service
    command: [serve, hl7-gateway]

  console:
    <<: *service
    # Built once, here; the other services use the image.
    build:
      context: .
      dockerfile: deploy/Dockerfile
    command: [serve, console]
    environment:
      <<: *environment
      CARDIOBUS_HTTP__TOKEN: ${ADMIN_TOKEN:?run make init first}

  worklist:
    <<: *service
    command: [serve, worklist]

  mpps:
    <<: *service
    command: [serve, mpps]

  storage-commit:
    <<: *service
    command: [serve, storage-commit]

  archive:
    <<: *service
    command: [serve, archive]

  dose:
    <<: *service
    command: [serve, dose]

  audit:
    <<: *service
    command: [serve, audit]

  postgres:
    image: postgres:18
    restart: unless-stopped
    logging: *logging
    # Up to 16 connections for each instance of a service with tables.
    command: [postgres, -c, max_connections=300, -c, shared_buffers=512MB]
    shm_size: 256mb
    stop_grace_period: 60s
    environment:
      POSTGRES_USER: cardiobus
      POSTGRES_DB: cardiobus
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?run make init first}
    volumes:
      - postgres:/var/lib/postgresql
    healthcheck:
      # Over TCP: while it initialises, it answers on its socket only.
      test: [CMD, pg_isready, --host, 127.0.0.1, --username, cardiobus]
      interval: 5s
      timeout: 5s
      retries: 5
      start_period: 60s

  rabbitmq:
    image: rabbitmq:4.3-management
    restart: unless-stopped
    logging: *logging
    # Its data is filed under its host name.
    hostname: rabbitmq
    stop_grace_period: 60s
    environment:
      RABBITMQ_DEFAULT_USER: cardiobus
      RABBITMQ_DEFAULT_PASS: ${RABBITMQ_PASSWORD:?run make init first}
      RABBITMQ_DEFAULT_VHOST: cardiobus
    volumes:
      - rabbitmq:/var/lib/rabbitmq
    ports:
      - "127.0.0.1:${RABBITMQ_MANAGEMENT_PORT:-15672}:15672"
    healthcheck:
      # Not as root, which could make the Erlang cookie first and lock the broker out of it.
      test: [CMD, gosu, rabbitmq, rabbitmq-diagnostics, -q, check_port_connectivity]
      interval: 15s
      timeout: 15s
      retries: 5
      start_period: 90s

volumes:
  data:
  postgres:
  rabbitmq:
