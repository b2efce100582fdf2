FROM rust:1.95-bookworm AS build
WORKDIR /src
COPY . .
RUN cargo install --locked --path crates/formgate --root /out

FROM debian:bookworm-slim
RUN apt-get update \
    && apt-get install -y --no-install-recommends ca-certificates curl tzdata \
    && rm -rf /var/lib/apt/lists/* \
    && useradd --uid 10001 --no-create-home formgate \
    && install -d -o formgate -g formgate -m 700 /data/formgate-data
COPY --from=build /out/bin/formgate /usr/local/bin/
USER 10001
# A config at /data/formgate.toml is found, and its default data_dir is the volume.
WORKDIR /data
VOLUME /data/formgate-data
EXPOSE 8080
HEALTHCHECK CMD ["curl", "--fail", "--silent", "http://127.0.0.1:8080/healthz"]
ENTRYPOINT ["formgate"]
CMD ["serve", "--listen", "0.0.0.0:8080"]
