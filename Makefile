# `make test` sets up and runs everything. docs/development.md describes each target.

.PHONY: test setup lint fmt soak bench dist installed

NODE_TOOLS := node_modules/.package-lock.json
PEERS := target/peers/provider
# The Cargo profile of `dist` and `installed`.
PROFILE := release
BINARY = target/$(PROFILE:dev=debug)/lookout
DIST = lookout-$(shell cargo pkgid | sed 's/.*[#@]//')-$(shell rustc --print host-tuple)

# Each end-to-end test is a whole network in real time, so more of them at once only makes them late.
export RUST_TEST_THREADS ?= 3

test: lint
	npm run --silent contracts:test
	cargo test --locked --workspace --no-fail-fast

setup: $(NODE_TOOLS) $(PEERS)
	.ci/packages

$(NODE_TOOLS): package-lock.json
	npm ci --ignore-scripts --no-audit --no-fund --loglevel=error

$(PEERS): tests/peers/go.mod tests/peers/go.sum $(wildcard tests/peers/provider/*.go)
	cd tests/peers && go build -o ../../target/peers/ ./provider github.com/ipfs/kubo/cmd/ipfs
	touch $@

lint: setup
	cargo fmt --all --check
	cargo clippy --locked --workspace --all-targets -- --deny warnings
	npm run --silent contracts:check
	npm run --silent dashboard:check
	test -z "$$(gofmt -l tests/peers)"
	cd tests/peers && go vet ./...

fmt: $(NODE_TOOLS)
	cargo fmt --all
	npx forge fmt
	gofmt -w tests/peers

soak: setup
	SOAK_PERIODS=25 SOAK_SEED=$${SOAK_SEED:-2} cargo test --locked --workspace --test e2e faults:: -- --nocapture

bench: setup
	cargo bench --locked --bench bench -- $(ROWS)

dist:
	cargo build --locked --profile $(PROFILE)
	rm -rf dist/$(DIST) && mkdir -p dist/$(DIST)/systemd
	cp $(BINARY) LICENSE-APACHE LICENSE-MIT README.md dist/$(DIST)
	cp -R docs packaging/nginx-provider.conf dist/$(DIST)
	cp packaging/*.service dist/$(DIST)/systemd
	$(BINARY) manual dist/$(DIST)
	tar -C dist -czf dist/$(DIST).tar.gz $(DIST)

installed: dist
	packaging/check-installed dist/$(DIST).tar.gz $(PROFILE)
