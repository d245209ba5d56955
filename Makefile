PYTHON ?= python3
BIN := .venv/bin
# The checks start Django, which must not touch a real installation's files.
SCRATCH := RADIALWEB_HOME=.venv/home DATABASE_URL= REDIS_URL=

.PHONY: run test lint bench bench-fleet validate lock

run: .venv/run.stamp
	exec $(BIN)/radialweb demo $(if $(PORT),--port $(PORT))

test: lint
	$(BIN)/pytest $(ARGS)

lint: .venv/dev.stamp
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(SCRATCH) $(BIN)/mypy
	$(BIN)/lint-imports
	$(SCRATCH) $(BIN)/radialweb makemigrations --check --dry-run

bench: .venv/dev.stamp
	$(BIN)/python -m tests.benchmarks.solving
	$(BIN)/python -m tests.benchmarks.importing
	$(BIN)/python -m tests.benchmarks.pages

bench-fleet: .venv/dev.stamp
	$(BIN)/python -m tests.benchmarks.fleet $(ARGS)

validate: .venv/dev.stamp
	$(BIN)/python -m tests.benchmarks.validation

lock: .venv/dev.stamp
	$(BIN)/pip install --quiet uv
	$(BIN)/uv pip compile --quiet --universal --all-extras --no-annotate --no-header --python-version 3.11 pyproject.toml -o constraints.txt

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit("radialweb needs Python 3.11 or later: make PYTHON=python3.12" if sys.version_info < (3, 11) else 0)'
	$(PYTHON) -m venv .venv

.venv/run.stamp: pyproject.toml constraints.txt | $(BIN)/pip
	@echo "Installing radialweb into .venv. The first time takes a minute or two."
	$(BIN)/pip install --quiet --disable-pip-version-check -c constraints.txt -e .
	@touch $@

.venv/dev.stamp: pyproject.toml constraints.txt | $(BIN)/pip
	$(BIN)/pip install --quiet --disable-pip-version-check -c constraints.txt -e '.[dev]'
	@touch $@ .venv/run.stamp
