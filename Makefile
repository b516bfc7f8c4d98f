PYTHON ?= python3
VENV := .venv
BIN := $(VENV)/bin
SOURCES := setup.py build_kernels.py pyproject.toml $(wildcard linksim/_ext/*.pyx linksim/_ext/*.pxd linksim/_ext/*.h)

.PHONY: run build dev test lint bench clean

run: build
	$(BIN)/linksim run coded-ber

build: $(VENV)/.built

dev: $(VENV)/.built $(VENV)/.dev

test: dev
	$(BIN)/pytest -n auto --maxprocesses 4 --dist worksteal

lint: dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	PATH="$(BIN):$$PATH" cython-lint linksim/_ext/*.pyx linksim/_ext/*.pxd
	$(BIN)/mypy

bench: dev
	for name in rls decoders link growth; do $(BIN)/python benchmarks/$$name.py || exit 1; done

clean:
	rm -rf $(VENV) build dist *.egg-info linksim/_ext/*.so

$(BIN)/pip:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.built: $(SOURCES) | $(BIN)/pip
	@echo "Installing linksim and compiling its kernels; this takes a few minutes."
	$(BIN)/pip install --quiet --quiet --editable .
	touch $@

# The extras are installed by name, which spares a second compilation. pyldpc's build imports NumPy without
# declaring it, so the peers go in without build isolation.
extras = $$($(BIN)/python -c 'import tomllib; extras = tomllib.load(open("pyproject.toml", "rb"))["project"]["optional-dependencies"]; print(*extras["$(1)"])')

$(VENV)/.dev: pyproject.toml | $(VENV)/.built
	@echo "Installing the tools and peers that the tests use."
	@$(BIN)/pip install --quiet $(call extras,dev) $(call extras,cluster)
	@$(BIN)/pip install --quiet --no-build-isolation $(call extras,peers)
	touch $@
