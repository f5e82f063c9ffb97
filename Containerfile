# podman build -t lookout .
# podman run -p 8080:8080 -v lookout:/data -v ./targets.csv:/targets.csv:ro lookout monitor /targets.csv

FROM rust:1.95-bookworm AS build
WORKDIR /source
COPY . .
RUN cargo build --locked --release

FROM debian:bookworm-slim
RUN apt-get update && apt-get install -y --no-install-recommends ca-certificates && rm -rf /var/lib/apt/lists/* \
    && useradd --uid 10001 --create-home --home-dir /data lookout
COPY --from=build /source/target/release/lookout /usr/local/bin/
USER 10001
ENV HOME=/data LOOKOUT_LISTEN=0.0.0.0:8080
VOLUME /data
EXPOSE 8080
ENTRYPOINT ["lookout"]
CMD ["--help"]
