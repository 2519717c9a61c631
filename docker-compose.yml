# JUPYTER_TOKEN=<a secret> docker compose up --build --scale worker=4
# The containers talk TLS under the cluster's own authority. Ports are published on loopback only.
# The dashboard stays within the scheduler's container.
x-common: &common
  image: csemdist:local
  pull_policy: never
  init: true
  volumes:
    - stores:/stores
    - certificates:/certificates:ro

services:
  certificates:
    <<: *common
    build:  # Only this service builds the image, since builds of one tag that run side by side can fail.
      context: .
      dockerfile: workers/Dockerfile
    command: csemdist certificates /certificates
    volumes:
      - certificates:/certificates

  scheduler:
    <<: *common
    command: csemdist scheduler --host 0.0.0.0 --port 8786 --dashboard-port 8787
    environment:
      CSEMDIST_TLS_CA_FILE: /certificates/ca.pem
      CSEMDIST_TLS_CERT: /certificates/scheduler.pem
      CSEMDIST_TLS_KEY: /certificates/scheduler.key
    ports:
      - 127.0.0.1:8786:8786
    depends_on:
      certificates:
        condition: service_completed_successfully
    healthcheck:
      test: [CMD, python, -c, "import urllib.request as r; r.urlopen('http://127.0.0.1:8787/health', timeout=5)"]
      interval: 5s
      retries: 12
    restart: unless-stopped

  worker:
    <<: *common
    command: csemdist worker tls://scheduler:8786 --workers 1
    environment:
      CSEMDIST_TLS_CA_FILE: /certificates/ca.pem
      CSEMDIST_TLS_CERT: /certificates/worker.pem
      CSEMDIST_TLS_KEY: /certificates/worker.key
    depends_on:
      scheduler:
        condition: service_healthy
    healthcheck:
      test: [CMD, csemdist, runs, --scheduler, "tls://scheduler:8786"]
      interval: 60s
      start_period: 30s
    restart: unless-stopped

  jupyter:
    <<: *common
    # The notebooks write beside themselves, so they are copied to the volume. Copies that are there are kept.
    command: sh -c "cp -rn --no-preserve=mode /examples /stores; exec jupyter lab --ip 0.0.0.0 --port 8888 --no-browser"
    working_dir: /stores
    environment:
      JUPYTER_TOKEN:  # passed on if it is set; otherwise Jupyter makes one up and logs it
      DASK_SCHEDULER_ADDRESS: tls://scheduler:8786
      DASK_DISTRIBUTED__COMM__TLS__CA_FILE: /certificates/ca.pem
      DASK_DISTRIBUTED__COMM__TLS__CLIENT__CERT: /certificates/client.pem
      DASK_DISTRIBUTED__COMM__TLS__CLIENT__KEY: /certificates/client.key
    volumes:
      - stores:/stores
      - certificates:/certificates:ro
      - ./notebooks:/examples:ro
    ports:
      - 127.0.0.1:8888:8888
    depends_on:
      scheduler:
        condition: service_healthy
    healthcheck:
      test: [CMD, python, -c, "import urllib.request as r; r.urlopen('http://127.0.0.1:8888/api', timeout=5)"]
      interval: 15s

volumes:
  stores:
  certificates:
