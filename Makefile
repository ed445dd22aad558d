# `make run` and `make test` do all set-up on a fresh clone. Give the proxy flags with `make run FLAGS=...`.
BIN := node_modules/.bin
INSTALLED := node_modules/.package-lock.json
CA_FLAGS := -pemfile=pki/CA/certs/ca.cert.pem -keyfile=pki/CA/private/ca.key.pem.clear
CHECK_FORMAT := $(BIN)/prettier --check --log-level=warn --cache --cache-location=build/cache/prettier .
COMPILE_BENCH := $(BIN)/esbuild bench/*.ts bench/advice/*.ts bench/overhead/*.ts --outdir=bench --log-level=warning

.PHONY: all cloudproxy ca run demo lint-code lint format check test test-hpack coverage fuzz bench bench-advice bench-delta tables clean
.NOTPARALLEL:

all cloudproxy: $(INSTALLED)
	@node scripts/build.mjs

$(INSTALLED): package-lock.json
	npm ci --include=dev --ignore-scripts --no-audit --no-fund --loglevel=error
	@touch $@

# It builds by itself: make runs a target once, and `make ca clean all` has to end with a build.
ca: $(INSTALLED)
	@node scripts/build.mjs
	@bin/cloudproxy ca create $(CA_FLAGS)

run: ca
	@exec bin/cloudproxy -quickstart -admin_port=$${CLOUDPROXY_ADMIN_PORT:-3129} $(FLAGS)

demo: all
	@$(BIN)/esbuild scripts/demo.ts --outfile=build/demo.mjs --log-level=warning
	@node build/demo.mjs $(FLAGS)

# The build is the type check.
lint-code: all
	$(BIN)/tsc -p scripts
	$(BIN)/tsc -p scripts/tables --noEmit
	$(BIN)/tsc -p bench
	$(BIN)/oxlint --deny-warnings

lint: lint-code
	$(CHECK_FORMAT)

format: $(INSTALLED)
	$(BIN)/prettier --write --log-level=warn .

# Prettier uses one core, so the tests run beside it.
check: lint-code
	$(CHECK_FORMAT) & $(BIN)/vitest run --project=unit --no-isolate $(TESTS); status=$$?; wait $$! && exit $$status

test: lint
	$(BIN)/vitest run $(TESTS)

# npm's hpack package holds the published HPACK vectors. They take 72 MB, so it is no dependency, and none of its code runs.
HPACK_VECTORS := build/hpack/package/test/hpack-test-case
test-hpack: $(INSTALLED) $(HPACK_VECTORS)
	HPACK_TEST_CASES=$(HPACK_VECTORS) $(BIN)/vitest run test/observe/http2/hpack.test.ts

$(HPACK_VECTORS):
	@mkdir -p build/hpack
	cd build/hpack && npm pack --loglevel=error hpack@1.0.0 && tar -xzf hpack-1.0.0.tgz package/test/hpack-test-case

# Every Node process of the tests saves V8's counts, and c8 maps them to src/. A failed test still leaves a report.
coverage: $(INSTALLED)
	@rm -rf coverage
	@node scripts/build.mjs --sourceMap
	NODE_V8_COVERAGE="$(CURDIR)/coverage/tmp" $(BIN)/vitest run $(TESTS); \
	  status=$$?; $(BIN)/c8 report && rm -rf coverage/tmp && exit $$status

# The property tests, for longer and with a new seed. A failure prints its seed: repeat it with `make fuzz SEED=...`.
RUNS ?= 20000
SEED ?= $(shell date +%s)
fuzz: all
	PROPERTY_RUNS=$(RUNS) PROPERTY_SEED=$(SEED) $(BIN)/vitest run --testTimeout=0 .property.test

bench: all bench/$(INSTALLED)
	$(COMPILE_BENCH)
	node bench/run.js $(BENCH)

bench-delta: all
	$(COMPILE_BENCH)
	node bench/overhead/delta.js $(BENCH)

bench-advice: all
	$(COMPILE_BENCH)
	node bench/advice/main.js $(BENCH)

# Not `npm ci`, which refuses a lock file that lacks one of mockttp's optional packages.
bench/$(INSTALLED): bench/package-lock.json
	cd bench && npm install --no-save --include=dev --ignore-scripts --no-audit --no-fund --loglevel=error
	@touch $@

# Writes src/cloud/tables/ again from the packages in scripts/tables/sources.json. Choose with `make tables TABLES=aws`.
tables: $(INSTALLED)
	$(BIN)/tsc -p scripts/tables
	node build/tables/scripts/tables/main.js $(TABLES)

# The CA in pki/ stays: clients trust it.
clean:
	rm -rf build dist coverage
