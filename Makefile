PYTHON ?= python3
DEMO_VENV ?= .venv-demo
TEST_VENV ?= .venv-test
FILES = favidid_planet/hosting/files

.PHONY: demo bundle release test quick-test bench fuzz lint lint-php catalogues

demo: $(DEMO_VENV)/installed
	$(DEMO_VENV)/bin/python examples/demo.py

bundle: $(DEMO_VENV)/installed
	mkdir -p dist
	$(DEMO_VENV)/bin/favidid-planet bundle --wheels .wheels -o dist/favidid.zip $(OPTIONS)

# What a release offers: the one zip for every host, the wheel, and their checksums.
release: $(DEMO_VENV)/installed
	rm -rf dist build
	$(MAKE) bundle OPTIONS=
	$(DEMO_VENV)/bin/python -m pip wheel -q --no-deps -w dist .
	cd dist && $(if $(shell command -v sha256sum),sha256sum,shasum -a 256) favidid.zip favidid-*.whl >SHA256SUMS

test quick-test: $(TEST_VENV)/installed .wheels/fetched $(if $(shell command -v npm),.node/fetched .node/openid-client/fetched)
	$(TEST_VENV)/bin/python -m pytest -q -n auto --maxprocesses 4 --dist worksteal $(SELECT)

quick-test: SELECT = -m "not (apache or browser or database_server or slow)"

bench: $(TEST_VENV)/installed .wheels/fetched
	$(TEST_VENV)/bin/python -m pip install -q --no-compile -e ".[bench]"
	$(TEST_VENV)/bin/python -m benchmarks $(OPTIONS)

fuzz: $(TEST_VENV)/installed
	$(TEST_VENV)/bin/python -m pip install -q --no-compile -e ".[fuzz]"
	$(TEST_VENV)/bin/python -m fuzz $(OPTIONS)

# The tests build zips, and fetch nothing themselves.
.wheels/fetched: favidid_planet/hosting/wheels.txt | $(TEST_VENV)/installed
	mkdir -p .wheels
	$(TEST_VENV)/bin/favidid-planet bundle --wheels .wheels -o .wheels/x86_64.zip --with all >/dev/null
	$(TEST_VENV)/bin/favidid-planet bundle --wheels .wheels -o .wheels/both.zip >/dev/null
	touch $@

# Other people's libraries, which the tests hold ours against: DFOS's own, and a client for OpenID Connect.
.node/fetched: tests/dfos/upstream/package-lock.json
.node/openid-client/fetched: tests/oidc/openid-client/package-lock.json
.node/fetched .node/openid-client/fetched:
	mkdir -p $(@D)
	cp $(dir $^)package*.json $(@D)
	cd $(@D) && npm ci --silent --ignore-scripts --no-audit --no-fund
	touch $@

lint: $(TEST_VENV)/installed
	$(TEST_VENV)/bin/python -m pip install -q --no-compile -e ".[lint]"
	$(TEST_VENV)/bin/ruff check .
	$(TEST_VENV)/bin/ruff format --check .
	$(TEST_VENV)/bin/mypy
	MYPYPATH=$(FILES) $(TEST_VENV)/bin/mypy --explicit-package-bases $(FILES)/*.py $(FILES)/favidid
	$(TEST_VENV)/bin/lint-imports

# OLDEST_PHP checks the syntax, and should be PHP 7.4.
lint-php:
	phpcs -q --runtime-set php_path $(or $(OLDEST_PHP),$(shell command -v php))

# After a change to a page's text: run this, translate what is new in each favidid.po, and run it again.
LOCALE = favidid_planet/web/pages/locale
catalogues: $(TEST_VENV)/installed
	$(TEST_VENV)/bin/pybabel -q extract -F $(LOCALE)/babel.cfg -k Phrase -k t --no-location --no-wrap --omit-header \
		-o $(LOCALE)/favidid.pot favidid_planet integrations
	$(TEST_VENV)/bin/pybabel -q update -D favidid -d $(LOCALE) -i $(LOCALE)/favidid.pot --no-wrap --no-fuzzy-matching \
		--ignore-obsolete --ignore-pot-creation-date
	$(TEST_VENV)/bin/pybabel -q compile -D favidid -d $(LOCALE)

# The pip that comes with Python 3.9 can be too old to install a pyproject.toml in place.
define install
	$(PYTHON) -m venv $(@D)
	$(@D)/bin/python -m pip install -q "pip>=23"
	$(@D)/bin/python -m pip install -q --no-compile -e "$(1)"
	touch $@
endef

$(DEMO_VENV)/installed: pyproject.toml
	$(call install,.)

$(TEST_VENV)/installed: pyproject.toml
	$(call install,.[test])
