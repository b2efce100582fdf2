services:
  formgate:
    build: .
    image: formgate
    restart: unless-stopped
    # For a reverse proxy on this host, which adds TLS.
    ports: ["127.0.0.1:8080:8080"]
    env_file:
      - path: .env
        required: false
    volumes:
      - type: bind
        source: ./formgate.toml
        target: /data/formgate.toml
        read_only: true
      - data:/data/formgate-data
    read_only: true
    tmpfs: [/tmp]
    cap_drop: [ALL]
    security_opt: ["no-new-privileges:true"]
    stop_grace_period: 30s

volumes:
  data:
