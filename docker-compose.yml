# docker compose up: plays the paper's scenario, with a live view at http://127.0.0.1:8000.
# Each run gets a new folder in ./results/compose. The settings are listed in docs/running.md.

x-image: &image
  build: .
  init: true
  volumes:
    - ./results/compose:/lab/results
    - token:/run/pathalign

services:
  # Docker makes a missing host folder for root alone. This lets the BS, which is not root, write there.
  prepare:
    <<: *image
    user: root
    entrypoint: ["chmod", "1777", "/lab/results"]

  bs:
    <<: *image
    command: >-
      bs --host 0.0.0.0 --port 8000 --join-token-file /run/pathalign/token
      --set population.count=${PATHALIGN_MS:-8} ${PATHALIGN_WATCH---pace 5 --stay} ${PATHALIGN_ARGS:-}
    ports:
      - "127.0.0.1:${PATHALIGN_PORT:-8000}:8000"
    depends_on:
      prepare:
        condition: service_completed_successfully

  ms:
    <<: *image
    command: ms --bs http://bs:8000 --join-token-file /run/pathalign/token
    volumes:
      - token:/run/pathalign:ro
    deploy:
      replicas: ${PATHALIGN_MS:-8}
    depends_on:
      - bs

volumes:
  token:
