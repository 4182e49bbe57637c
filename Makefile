PYTHON ?= python3
DEMO_VENV ?= .venv-demo
TEST_VENV ?= .venv-test

.PHONY: demo test lint catalogues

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

# After a change to a page's text: run this, translate what is new in each favidid.po, and run it again.
LOCALE = favidid_planet/web/pages/locale
catalogues: $(TEST_VENV)/installed
	$(TEST_VENV)/bin/pybabel -q extract -F $(LOCALE)/babel.cfg -k Phrase --no-location --no-wrap --omit-header \
		-o $(LOCALE)/favidid.pot favidid_planet
	$(TEST_VENV)/bin/pybabel -q update -D favidid -d $(LOCALE) -i $(LOCALE)/favidid.pot --no-wrap --no-fuzzy-matching \
		--ignore-obsolete --ignore-pot-creation-date
	$(TEST_VENV)/bin/pybabel -q compile -D favidid -d $(LOCALE)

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
