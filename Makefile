PYTHON ?= python3
CORES ?= all
BIN := .venv/bin
INSTALLED := .venv/installed

.PHONY: all install test lint lowest papers validate bench docs figures site lock

all: $(INSTALLED)
	$(BIN)/ecosweep run config/config.yaml --out results --cores $(CORES)

install: $(INSTALLED)

$(INSTALLED): requirements.lock pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --no-deps -r requirements.lock
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --no-deps --no-build-isolation -e .
	$(BIN)/python -m compileall -q src
	touch $@

test: $(INSTALLED)
	$(BIN)/pytest -n 2 --dist worksteal

lint: $(INSTALLED)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

# A sweep on the oldest versions that pyproject.toml allows.
OLDEST := .venv/lowest
lowest:
	$(PYTHON) -m venv $(OLDEST)
	$(OLDEST)/bin/python -m pip install --quiet --disable-pip-version-check --no-deps -r requirements-lowest.lock
	$(OLDEST)/bin/python -m pip install --quiet --disable-pip-version-check --no-deps .
	rm -rf $(OLDEST)/trial
	$(OLDEST)/bin/ecosweep init $(OLDEST)/trial
	$(OLDEST)/bin/ecosweep run $(OLDEST)/trial/sweep.yaml --out $(OLDEST)/trial/results
	$(OLDEST)/bin/ecosweep verify $(OLDEST)/trial/results

papers: $(INSTALLED)
	$(BIN)/ecosweep run config/papers.yaml --out results/papers --cores $(CORES)

validate: $(INSTALLED)
	$(BIN)/pytest -m slow -n 2 --dist worksteal -rP

bench: $(INSTALLED)
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --no-deps -r benchmarks/requirements.lock
	$(BIN)/python -m benchmarks $(ONLY)

docs: $(INSTALLED)
	$(BIN)/python -m tools.write_docs

figures: $(INSTALLED)
	$(BIN)/ecosweep run config/gallery.yaml --out results/gallery --cores $(CORES)
	$(BIN)/python -m tools.draw_figures

# Every warning is an error, so a broken link fails the build.
site: $(INSTALLED)
	$(BIN)/python -m sphinx --fail-on-warning --fresh-env --quiet docs docs/_site

# Needs uv. These files hold versions only, so they install from any package index.
LOCK := uv pip compile pyproject.toml --quiet --universal --python-version 3.11 --no-header --no-annotate
lock:
	$(LOCK) --extra dev -o requirements.lock
	$(LOCK) --resolution lowest-direct -o requirements-lowest.lock
	$(LOCK) --extra bench --constraint requirements.lock -o benchmarks/requirements.lock
