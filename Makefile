PYTHON ?= python3
BIN := .venv/bin
INSTALLED := .venv/installed
LOWEST := build/lowest

.PHONY: demo test docs lint lowest bench clean bytecode

demo: bytecode
	$(BIN)/sailbench run l1-hold

test: $(INSTALLED) bytecode
	$(BIN)/pytest -n auto --maxprocesses 4 --dist worksteal -q

docs: .venv/flies
	$(BIN)/python -m sailbench.hil.key_reference > docs/keys.md
	$(BIN)/sailbench icd --format markdown l1-hold > docs/interface.md

lint: $(INSTALLED)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# A plain install on the lowest versions that pyproject.toml allows, and one flight, as three processes.
lowest:
	$(PYTHON) -m venv --clear $(LOWEST)
	$(PYTHON) .ci/lowest.py > $(LOWEST)/constraints.txt
	$(LOWEST)/bin/pip install -q --disable-pip-version-check -c $(LOWEST)/constraints.txt .
	cd $(LOWEST) && env -u PYTHONPATH SAILBENCH_CACHE="$$PWD/cache" bin/sailbench run l1-hold

bench: $(INSTALLED) bytecode
	$(BIN)/pip install -q -c constraints.txt -e ".[bench]"
	$(BIN)/python -m benchmarks

# pip leaves an editable install uncompiled. Where PYTHONDONTWRITEBYTECODE is set, every process would compile it anew.
bytecode: .venv/flies
	$(BIN)/python -m compileall -q src

clean:
	rm -rf .venv build dist

.venv/flies: pyproject.toml constraints.txt
	$(PYTHON) -c "import sys; sys.version_info >= (3, 11) or sys.exit('sailbench needs Python 3.11 or later; try make PYTHON=python3.11')"
	$(PYTHON) -m venv .venv
	$(BIN)/pip install -q --disable-pip-version-check -c constraints.txt -e ".[all]"
	touch $@

$(INSTALLED): .venv/flies
	$(BIN)/pip install -q --disable-pip-version-check -c constraints.txt -e ".[dev]"
	touch $@
