# Both images must be Debian of one release, since the binary links the system's libraries.
ARG BUILD_IMAGE=rust:1-slim-bookworm
ARG RUNTIME_IMAGE=debian:bookworm-slim

FROM ${BUILD_IMAGE} AS build
RUN apt-get update \
    && apt-get install -y --no-install-recommends build-essential libopenblas-dev \
    && rm -rf /var/lib/apt/lists/*
WORKDIR /source
COPY Cargo.toml Cargo.lock build.rs ./
COPY benches benches
# The dependencies get a layer of their own, since they take most of the time.
RUN mkdir src && touch src/lib.rs src/main.rs && cargo build --release --locked --lib
COPY migrations migrations
COPY src src
RUN touch src/lib.rs && cargo build --release --locked

FROM ${RUNTIME_IMAGE}
RUN apt-get update \
    && apt-get install -y --no-install-recommends ca-certificates libopenblas0-pthread \
    && rm -rf /var/lib/apt/lists/* \
    && useradd --system --uid 10001 quantcert \
    && install -d -o quantcert -m 700 /data \
    && install -d -o quantcert /secrets
COPY --from=build /source/target/release/quantcert /usr/local/bin/
USER 10001
ENV QUANTCERT_LISTEN=0.0.0.0:8080 QUANTCERT_DATA_DIR=/data QUANTCERT_LOG_FORMAT=json \
    OPENBLAS_NUM_THREADS=1
EXPOSE 8080
HEALTHCHECK --interval=5s --timeout=5s --start-period=60s CMD ["quantcert", "health"]
ENTRYPOINT ["quantcert"]
CMD ["serve"]
