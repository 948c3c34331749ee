# Every target sets up its own virtual environment, pinned by constraints.txt.
PYTHON ?= $(shell for p in python3 python3.13 python3.12 python3.11 python; do \
	$$p -c 'import sys; sys.exit(sys.version_info < (3, 11))' 2>/dev/null && echo $$p && break; done)
BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check --constraint constraints.txt

LINKS := psnp_opt/models psnp_opt/heuristics psnp_opt/instances

.PHONY: demo test lint docs soak

demo: .venv/installed
	$(BIN)/python examples/demo.py

test: .venv/installed-dev
	$(BIN)/python -m pytest --numprocesses 2 --dist worksteal -q

lint: .venv/installed-dev | $(LINKS)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: .venv/installed-dev | $(LINKS)
	$(BIN)/mkdocs build --strict

soak: .venv/installed-dev
	$(BIN)/python tests/soak.py --problems 3000 --jobs 2
	$(BIN)/python tests/soak.py --problems 1000 --jobs 2 --kind harsh
	$(BIN)/python tests/soak.py --problems 200 --jobs 2 --kind harsh --parts pyomo:cbc pyomo:glpk
	$(BIN)/python tests/soak.py --problems 300 --jobs 2 --kind medium

# These three folders install inside the package. Tools that read the source must see them there.
$(LINKS):
	ln -s ../$(notdir $@) $@

$(BIN)/python:
	$(if $(PYTHON),,$(error Python 3.11 or later is needed: make PYTHON=/path/to/python))
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) --editable .
	touch $@

.venv/installed-dev: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) --editable '.[dev]'
	touch $@ .venv/installed
