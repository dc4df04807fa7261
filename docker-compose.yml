# docker compose up -d
# docker compose exec api cat /data/admin-token

x-image: &image
  image: quantcert:local
  pull_policy: never

x-service: &service
  <<: *image
  restart: unless-stopped
  stop_grace_period: 15s
  read_only: true
  cap_drop: [ALL]
  environment:
    DATABASE_URL: postgres://quantcert@postgres/quantcert
    QUANTCERT_DATABASE_PASSWORD_FILE: /secrets/database-password
    QUANTCERT_ADMIN_TOKEN: ${QUANTCERT_ADMIN_TOKEN:-}
  volumes:
    - secrets:/secrets:ro
    - data:/data
  depends_on:
    postgres:
      condition: service_healthy

services:
  # Builds the image, and makes the database's password at the first start.
  setup:
    <<: *image
    pull_policy: build
    build:
      context: .
      args:
        BUILD_IMAGE: ${BUILD_IMAGE:-rust:1-slim-bookworm}
        RUNTIME_IMAGE: ${RUNTIME_IMAGE:-debian:bookworm-slim}
    entrypoint:
      - sh
      - -ec
      - |
        cd /secrets
        test -s database-password && exit
        od -An -N24 -tx1 /dev/urandom | tr -d ' \n' > new
        sync new
        mv new database-password
    healthcheck:
      disable: true
    volumes:
      - secrets:/secrets

  postgres:
    image: ${POSTGRES_IMAGE:-postgres:17-bookworm}
    restart: unless-stopped
    environment:
      POSTGRES_USER: quantcert
      POSTGRES_PASSWORD_FILE: /secrets/database-password
    volumes:
      - postgres:/var/lib/postgresql/data
      - secrets:/secrets:ro
    healthcheck:
      # Over TCP, since the image's first start runs a passing server on the socket alone.
      test: [CMD, pg_isready, --host=127.0.0.1, --username=quantcert]
      interval: 2s
      retries: 60
    depends_on:
      setup:
        condition: service_completed_successfully

  api:
    <<: *service
    command: [serve, --role, api]
    ports:
      - ${QUANTCERT_PUBLISH:-127.0.0.1:8080}:8080

  worker:
    <<: *service
    command: [serve, --role, worker]
    deploy:
      replicas: 2

volumes:
  postgres:
  secrets:
  data:
