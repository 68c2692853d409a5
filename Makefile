PYTHON ?= python3
VENV := .venv
BIN := $(VENV)/bin
READY := $(VENV)/.ready

.PHONY: demo test test-tools compare record-release lint format setup lock clean

demo: $(READY) ## Write the example study and solve it
	test -f demo/study.toml || $(BIN)/corridors example demo
	$(BIN)/corridors solve demo/study.toml --out demo/result

test: test-tools ## Run the tests; pass options in ARGS
	$(BIN)/pytest --numprocesses=2 --dist=loadgroup $(ARGS)

# Each where this machine can have it. Tests that need one that is missing skip, and say so.
test-tools: $(READY)
	-@test "$$(uname -sm)" != "Linux x86_64" || $(MAKE) --silent $(HELM)
	-@! command -v apt-get >/dev/null || $(MAKE) --silent $(PROMTOOL)
	-@! command -v npm >/dev/null || $(MAKE) --silent node-client

COUNT ?= 5000
FIRST ?= 0
PROCESSES ?= 2

compare: $(READY) ## Hold the solver against an independent one; WRITE=DIR writes seed FIRST's study
	$(BIN)/python -m tests.reference --count $(COUNT) --first $(FIRST) --processes $(PROCESSES) \
		$(if $(WRITE),--write $(WRITE))

record-release: $(READY) ## Record what this release, NAME, offers and stores, for later ones to keep
	$(BIN)/python -m tests.compatibility.record $(NAME)

lint: $(READY) ## Check style, types and the direction of imports
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

format: $(READY)
	$(BIN)/ruff check --fix-only .
	$(BIN)/ruff format .

setup: $(READY)

$(READY): requirements-dev.lock pyproject.toml
	test -x $(BIN)/python || $(PYTHON) -m venv $(VENV)
	test -x $(BIN)/uv || $(BIN)/python -m pip install --quiet --constraint requirements-dev.lock uv
	$(BIN)/uv pip install --quiet --python $(BIN)/python --compile-bytecode -r requirements-dev.lock
	$(BIN)/uv pip install --quiet --python $(BIN)/python --no-deps --editable .
	$(BIN)/python -m compileall -q services clients/python
	touch $@

COMPILE := $(BIN)/uv pip compile --quiet --universal --python-version 3.11 --no-header --no-annotate

lock: ## Pin the dependencies again; ARGS=--upgrade moves them forward
	$(COMPILE) $(ARGS) pyproject.toml --group dev -o requirements-dev.lock
	$(COMPILE) pyproject.toml --constraint requirements-dev.lock --upgrade -o requirements.lock

clean: ## Forget the compiled kernels
	find services \( -name '*.nb[ic]' -o -name 'compiled-*' \) -delete

-include services.mk charts.mk
