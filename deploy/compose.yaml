# Mosquitto and causewatch on one box. From this folder:
#   (umask 077; openssl rand -hex 16 | sed 's/^/CAUSEWATCH_MQTT_PASSWORD=/' > .env)
#   docker compose up --build
# Both ports are published on this machine's loopback only.

name: causewatch

x-password: &password
  CAUSEWATCH_MQTT_PASSWORD: ${CAUSEWATCH_MQTT_PASSWORD:?put a password in .env}

services:
  mosquitto:
    image: eclipse-mosquitto:2
    restart: unless-stopped
    environment: *password
    command:
      - sh
      - -ec
      - |
        umask 077
        echo "causewatch:$$CAUSEWATCH_MQTT_PASSWORD" > /mosquitto/secrets/passwords
        mosquitto_passwd -U /mosquitto/secrets/passwords
        chown mosquitto:mosquitto /mosquitto/secrets/passwords
        exec mosquitto -c /etc/mosquitto.conf
    ports: ["127.0.0.1:1883:1883"]
    tmpfs: [/mosquitto/secrets]
    volumes:
      - ./mosquitto.conf:/etc/mosquitto.conf:ro
      - broker:/mosquitto/data

  causewatch:
    build: { context: .., dockerfile: deploy/Dockerfile }
    restart: unless-stopped
    depends_on: [mosquitto]
    environment: *password
    init: true
    stop_grace_period: 60s
    read_only: true
    cap_drop: [ALL]
    security_opt: ["no-new-privileges:true"]
    shm_size: 1gb # Ray's object store
    ports: ["127.0.0.1:8750:8750"]
    tmpfs: [/tmp]
    volumes:
      - ./site.toml:/etc/causewatch/site.toml:ro
      - state:/var/lib/causewatch

volumes:
  broker:
  state:
