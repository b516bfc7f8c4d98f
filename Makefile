PYTHON ?= python3
VENV := .venv
BIN := $(VENV)/bin
COMPILE := $(BIN)/python setup.py --quiet build_ext --inplace

.PHONY: run build kernels dev test lint docs bench clean

run: build
	$(BIN)/linksim run coded-ber

# pip uses one core, so the kernels compile meanwhile.
build: $(VENV)/.cython
	@$(MAKE) --silent --jobs 2 $(VENV)/.installed kernels

# build_kernels.py knows what has changed, and compiles only that.
kernels: $(VENV)/.cython
	@LINKSIM_BUILDS=needed $(COMPILE)

dev: $(VENV)/.dev
	@LINKSIM_BUILDS=all $(COMPILE)
	@$(BIN)/python -m compileall -qq linksim  # tests start many processes, which may be kept from caching it

test: dev
	$(BIN)/pytest -n auto --maxprocesses 4 --dist worksteal

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	PATH="$(BIN):$$PATH" cython-lint linksim/_ext/*.pyx linksim/_ext/*.pxd
	$(BIN)/mypy

# From scratch each time, since Sphinx would not check the links of a page that has not changed.
docs: build $(VENV)/.docs
	rm -rf build/site build/doctrees
	$(BIN)/python -m sphinx --quiet --fail-on-warning --conf-dir docs --doctree-dir build/doctrees . build/site

bench: dev
	for name in against_release volk rls decoders link growth; do $(BIN)/python benchmarks/$$name.py || exit 1; done

clean:
	rm -rf $(VENV) build dist *.egg-info linksim/_ext/*.so $(addprefix linksim/_ext/,baseline avx2 avx512 checked)

$(BIN)/pip:
	$(PYTHON) -m venv $(VENV)

# The list of requirements at a place in pyproject.toml.
listed = $$($(BIN)/python -c 'import tomllib; print(*tomllib.load(open("pyproject.toml", "rb"))$(1))')
extras = $(call listed,["project"]["optional-dependencies"]["$(1)"])

# pip would compile bytecode on one core, and for the packages' own tests too.
INSTALL := $(BIN)/pip install --quiet --quiet --no-compile
BYTECODE := $(BIN)/python -m compileall -qq -j 0 -x /tests/ $(VENV)/lib || true

$(VENV)/.cython: pyproject.toml | $(BIN)/pip
	@echo "Installing Cython."
	@$(INSTALL) $(call listed,["build-system"]["requires"])
	@$(BYTECODE)
	@touch $@

$(VENV)/.installed: setup.py $(VENV)/.cython
	@echo "Installing linksim and the packages that it needs."
	@LINKSIM_BUILDS=none $(INSTALL) --no-build-isolation --editable .
	@$(BYTECODE)
	@touch $@

# pyldpc's build imports NumPy without declaring it, so the peers go in without build isolation.
$(VENV)/.dev: pyproject.toml | $(VENV)/.installed
	@echo "Installing the tools and peers that the tests use."
	@$(INSTALL) $(call extras,dev) $(call extras,cluster)
	@$(INSTALL) --no-build-isolation $(call extras,peers)
	@$(BYTECODE)
	@touch $@

$(VENV)/.docs: pyproject.toml | $(VENV)/.installed
	@echo "Installing the tools that build the documentation."
	@$(INSTALL) $(call extras,docs)
	@touch $@
