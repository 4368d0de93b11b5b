# From the repository's root: docker build --file docker/Dockerfile --tag passglm .
FROM rust:1.95-bookworm AS build
WORKDIR /source
COPY . .
RUN cargo build --release --locked

FROM debian:bookworm-slim
RUN apt-get update \
    && apt-get install --yes --no-install-recommends ca-certificates curl \
    && rm -rf /var/lib/apt/lists/* \
    && useradd --system --uid 10001 passglm \
    && install --directory --owner passglm /var/lib/passglm
COPY --from=build /source/target/release/passglm /usr/local/bin/passglm
USER 10001
ENV PASSGLM_CHECKPOINT__DIR=/var/lib/passglm PASSGLM_HTTP__LISTEN=0.0.0.0:8080
VOLUME /var/lib/passglm
EXPOSE 8080
HEALTHCHECK CMD ["curl", "--fail", "--silent", "http://127.0.0.1:8080/healthz"]
ENTRYPOINT ["passglm"]
CMD ["serve"]
