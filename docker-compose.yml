# docker compose up: plays the paper's scenario, with a live view at http://127.0.0.1:8000.
# Each run gets a new folder in ./results/compose. The settings are listed in docs/reference/compose.md.
# The z of a mount is its label for SELinux. Other systems ignore it.

x-image: &image
  build:
    context: .
    args:
      PACKAGES: ${PATHALIGN_PACKAGES:-}
  init: true
  # Only until start.py has become the owner of this file.
  user: root
  entrypoint: ["python", "-I", "/src/docker/start.py"]
  environment:
    PATHALIGN_MS: ${PATHALIGN_MS:-}
    PATHALIGN_PLUGINS: ${PATHALIGN_PLUGINS:-}

# In the short form, a folder's bare name would be taken for that of a volume.
x-files: &files
  type: bind
  source: ${PATHALIGN_FILES:-./examples}
  target: /lab/files
  read_only: true

services:
  bs:
    <<: *image
    command: >-
      bs --host 0.0.0.0 --port 8000 --join-token-file /run/pathalign/token
      ${PATHALIGN_WATCH---pace 5 --stay} ${PATHALIGN_ARGS:-}
    volumes:
      - ./docker-compose.yml:/run/clone-owner:ro,z
      - ./results:/results:z
      - ./results/compose:/lab/results:z
      - *files
      - token:/run/pathalign
    ports:
      - "127.0.0.1:${PATHALIGN_PORT:-8000}:8000"
    healthcheck:
      test:
        - CMD
        - python
        - -c
        - import http.client as h; c = h.HTTPConnection("127.0.0.1", 8000); c.request("GET", "/health"); assert b'"ok"' in c.getresponse().read()
      interval: 2s
      timeout: 30s
      # The BS answers only once it has learnt the statistics of all its MSs.
      start_period: 1h

  ms:
    <<: *image
    command: >-
      ms --bs http://bs:8000 --join-token-file /run/pathalign/token --spare --transport ${PATHALIGN_TRANSPORT:-http}
    volumes:
      - ./docker-compose.yml:/run/clone-owner:ro,z
      - *files
      - token:/run/pathalign:ro
    deploy:
      replicas: ${PATHALIGN_MS:-8}
    depends_on:
      bs:
        condition: service_healthy

volumes:
  token:
