PYTHON ?= python3
VENV ?= .venv
WORKERS ?= 2
BIN := $(abspath $(VENV))/bin
export PATH := $(BIN):$(PATH)

NATIVE := $(wildcard native/*.[ch] native/*/*.[ch] native/binding/* native/CMakeLists.txt)

.PHONY: demo quick test lint bench accuracy soak fuzz codegen cross sanitize deb try-deb dev clean

demo: $(VENV)/has-demo  ## replay Auckland's 2021 lockdown through a real broker
	offspan demo

quick: $(VENV)/has-test  ## all but the tests in tests/slow.txt
	$(MAKE) -C native test
	pytest -n $(WORKERS) -q -m "not slow"

test: $(VENV)/has-test
	$(MAKE) -C native test
	pytest -n $(WORKERS) -q

lint: $(VENV)/has-test $(VENV)/has-lint
	ruff check .
	ruff format --check .
	mypy
	lint-imports

bench: $(VENV)/has-bench  ## ONLY="lp engine" picks some
	python -m benchmarks $(ONLY)

# SET="name=value ..." and WITHOUT="name ..." try a variant of native/tuning.h, which no floor fails.
# ONLY=quick, quick-rest and earns run only when named. ROWS="name ..." picks some rows of earns.
accuracy: $(VENV)/has-server  ## DATA=DIR holds the sets in docs/accuracy.md; ONLY="sites nab" picks some
	python -m benchmarks.accuracy --data "$(or $(DATA),$(error name the data: make accuracy DATA=DIR))" \
		--set "$(SET)" --without "$(WITHOUT)" --rows "$(ROWS)" $(ONLY)

soak: $(VENV)/has-test
	python -m tests.soak

fuzz: $(VENV)/has-test  ## ROUNDS multiplies the cases that `make test` runs
	OFFSPAN_FUZZ_ROUNDS=$(or $(ROUNDS),20) pytest -n $(WORKERS) -q --timeout 0 -k fuzz

codegen: $(VENV)/has-codegen  ## MODEL=FILE [OUT=DIR]
	offspan codegen "$(or $(MODEL),$(error name the model: make codegen MODEL=site.model))" -o "$(or $(OUT),build/solver)"

cross sanitize:
	$(MAKE) -C native $@

FOR_GATEWAY = DEB_ARCH=$(ARCH) DEB_RELEASE=$(RELEASE) DEB_PYTHON=$(filter-out python3,$(PYTHON))

deb:  ## [ARCH=arm64|armhf] [RELEASE=trixie] [PYTHON=one of that release's version]
	@$(FOR_GATEWAY) firmware_config/deb/build

try-deb: $(VENV)/has-test  ## the same, then install and run it; for ARM, also under systemd unless BOOT=no
	$(FOR_GATEWAY) .ci/deb

dev: $(VENV)/has-test $(VENV)/has-lint

clean:
	rm -rf build dist $(VENV)

$(VENV)/has-tools:
	$(PYTHON) -m venv $(VENV)
	pip install -q scikit-build-core cython cmake
	touch $@

# An editable install of one extra. The build folder is kept, so a changed kernel rebuilds alone.
# ecos, for the solver generator, has no wheel past Python 3.12 and builds only in isolation.
$(VENV)/has-%: $(VENV)/has-tools pyproject.toml $(NATIVE)
	$(if $(filter test bench codegen,$*),pip install -q ecos)
	pip install -q --no-build-isolation --config-settings=build-dir=$(VENV)/build -e ".[$*]"
	touch $@
