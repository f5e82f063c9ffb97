# `make test` sets up and runs everything. docs/development.md describes each target.

.PHONY: test check setup lint clippy fmt soak bench dist installed

NODE_TOOLS := node_modules/.package-lock.json
PEERS := target/peers/provider target/peers/pieces target/peers/actors.car target/peers/vm
OPENAPI := target/peers/python/bin/openapi-spec-validator
VM := --locked --manifest-path tests/peers/vm/Cargo.toml --target-dir target/vm --example vm
# The Cargo profile of `dist` and `installed`.
PROFILE := release
BINARY = $(or $(CARGO_TARGET_DIR),target)/$(PROFILE:dev=debug)/lookout
DIST = lookout-$(shell cargo pkgid | sed 's/.*[#@]//')-$(shell rustc --print host-tuple)

test: check
	tests/run

# The linters, and the tests that need no real time.
check: lint
	npm run --silent contracts:test
	cargo test --locked --workspace --no-fail-fast --lib --bin lookout --test pure --test layout
	cargo test --locked --workspace --test it -- parsers:: commp::

setup: $(NODE_TOOLS) $(PEERS)
	.ci/packages
	$(MAKE) --silent $(OPENAPI)

$(OPENAPI):
	python3 -m venv target/peers/python
	target/peers/python/bin/pip install --quiet openapi-spec-validator==0.7.2

$(NODE_TOOLS): package-lock.json
	npm ci --ignore-scripts --no-audit --no-fund --loglevel=error

target/peers/provider: tests/peers/go.mod tests/peers/go.sum $(wildcard tests/peers/provider/*.go)
	cd tests/peers && go build -o ../../target/peers/ ./provider github.com/ipfs/kubo/cmd/ipfs
	touch $@

target/peers/pieces: tests/peers/pieces/main.go
	cd tests/peers && go build -o ../../target/peers/ ./pieces

target/peers/actors.car: tests/peers/actors/main.go
	mkdir -p target/peers
	cd tests/peers && go run ./actors ../../$@

target/peers/vm: $(wildcard tests/peers/vm/Cargo.* tests/peers/vm/src/*.rs)
	cargo build $(VM)
	mkdir -p target/peers
	install target/vm/debug/examples/vm $@

clippy:
	cargo clippy --locked --workspace --all-targets -- --deny warnings

lint: setup clippy
	cargo fmt --all --check
	cargo fmt --manifest-path tests/peers/vm/Cargo.toml --check
# `cargo clippy` would go through the VM's 300 dependencies again. This uses them as they are built.
	RUSTC_WORKSPACE_WRAPPER=clippy-driver cargo rustc $(VM) -- --deny warnings
	npm run --silent contracts:check
	npm run --silent dashboard:check
	test -z "$$(gofmt -l tests/peers benches)"
	cd tests/peers && go vet ./...
	cd benches/commp && go vet .

fmt: $(NODE_TOOLS)
	cargo fmt --all
	cargo fmt --manifest-path tests/peers/vm/Cargo.toml
	npm run -s forge -- fmt contracts/sol tests/peers/pdp
	gofmt -w tests/peers benches

soak: setup
	SOAK_PERIODS=25 SOAK_SEED=$${SOAK_SEED:-2} cargo test --locked --workspace --test e2e faults:: -- --nocapture

bench: setup
	cargo bench --locked --bench bench -- $(ROWS)

dist:
	nice -n 19 cargo build --locked --profile $(PROFILE)
	rm -rf dist/$(DIST) && mkdir -p dist/$(DIST)/systemd dist/$(DIST)/packaging
	cp $(BINARY) LICENSE-APACHE LICENSE-MIT README.md dist/$(DIST)
	cp -R docs dist/$(DIST)
	cp packaging/*.conf packaging/*.json packaging/*.yml dist/$(DIST)/packaging
	cp packaging/*.service dist/$(DIST)/systemd
	$(BINARY) manual dist/$(DIST)
	tar -C dist -czf dist/$(DIST).tar.gz $(DIST)
	if command -v dpkg-deb >/dev/null; then packaging/make-deb dist/$(DIST); fi

installed: dist
	packaging/check-installed dist/$(DIST).tar.gz $(PROFILE)
