PYTHON ?= python3
DEMO_VENV ?= .venv-demo
TEST_VENV ?= .venv-test

.PHONY: demo test lint

demo: $(DEMO_VENV)/installed
	$(DEMO_VENV)/bin/python examples/demo.py

test: $(TEST_VENV)/installed
	$(TEST_VENV)/bin/python -m pytest -q -n auto --maxprocesses 4

lint: $(TEST_VENV)/installed
	$(TEST_VENV)/bin/python -m pip install -q -e ".[lint]"
	$(TEST_VENV)/bin/ruff check .
	$(TEST_VENV)/bin/ruff format --check .
	$(TEST_VENV)/bin/mypy
	$(TEST_VENV)/bin/lint-imports

# The pip that comes with Python 3.9 can be too old to install a pyproject.toml in place.
define install
	$(PYTHON) -m venv $(@D)
	$(@D)/bin/python -m pip install -q "pip>=23"
	$(@D)/bin/python -m pip install -q -e "$(1)"
	touch $@
endef

$(DEMO_VENV)/installed: pyproject.toml
	$(call install,.)

$(TEST_VENV)/installed: pyproject.toml
	$(call install,.[test])
