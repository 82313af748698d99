# Two nodes on one PostgreSQL, behind nginx. docs/operations.md has the steps.
services:
  database:
    image: postgres:17
    environment:
      POSTGRES_USER: twokey
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?set it in .env}
    volumes: [database:/var/lib/postgresql/data]
    healthcheck:
      test: [CMD, pg_isready, --username=twokey, --host=127.0.0.1]
      interval: 2s
    restart: unless-stopped

  twokey:
    build: .
    deploy: { replicas: 2 }
    env_file: .env # any setting from docs/configuration.md
    environment:
      DATABASE_URL: postgres://twokey@database/twokey
      PGPASSWORD: ${POSTGRES_PASSWORD} # not in the address, where some characters would need escaping
      TWOKEY_SECRET_KEY: ${TWOKEY_SECRET_KEY:?set it in .env}
      TWOKEY_BASE_URL: ${TWOKEY_BASE_URL:-http://localhost:8000}
      TWOKEY_TRUSTED_PROXIES: ${TWOKEY_TRUSTED_PROXIES:-172.16.0.0/12,192.168.0.0/16}
    depends_on:
      database: { condition: service_healthy }
    restart: unless-stopped

  proxy:
    image: nginx:stable
    ports: ["127.0.0.1:8000:8000"]
    volumes: [./deploy/nginx.conf:/etc/nginx/conf.d/default.conf:ro]
    depends_on: [twokey]
    restart: unless-stopped

volumes:
  database:
