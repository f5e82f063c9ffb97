# podman build -t lookout .
# podman run -p 127.0.0.1:8080:8080 -v lookout:/data -v ./targets.csv:/targets.csv:ro \
#   lookout monitor /targets.csv --trusted-network 0.0.0.0/0
# The port is published to this machine alone. Leave out --trusted-network if you publish it further.

FROM docker.io/library/rust:1.95-bookworm AS build
WORKDIR /source
COPY . .
RUN cargo build --locked --release

FROM docker.io/library/debian:bookworm-slim
RUN apt-get update && apt-get install -y --no-install-recommends ca-certificates && rm -rf /var/lib/apt/lists/* \
    && useradd --uid 10001 --create-home --home-dir /data lookout
COPY --from=build /source/target/release/lookout /usr/local/bin/
USER 10001
ENV HOME=/data LOOKOUT_LISTEN=0.0.0.0:8080
VOLUME /data
EXPOSE 8080
ENTRYPOINT ["lookout"]
CMD ["--help"]
