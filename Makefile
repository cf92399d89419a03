PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
OLDEST := .venv-oldest
WORKERS ?= auto
# A file stays with one worker, since its tests share daemons and models.
PYTEST := -m pytest -n $(WORKERS) --dist loadfile --no-loadscope-reorder
# ROS gets a prefix of its own, as a real install has: on the path, its wheels would restart every
# Python. They exist for few platforms, and without them the ROS tests skip.
install-ros = $(1)/bin/python -m pip install --quiet --no-warn-script-location --prefix $(1)/ros \
	ros-rclpy==9.1.2 ros-rmw-fastrtps-cpp ros-std-msgs ros-sensor-msgs ros-trajectory-msgs \
	|| test -z "$$CI"

.PHONY: demo ui test test-quick test-firmware test-oldest test-arm lint site demo-model

demo: $(VENV)/.installed
	@$(BIN)/emgd demo

ui: $(VENV)/.installed
	@$(BIN)/emgd ui --demo

test: $(VENV)/.installed-dev
	scripts/loopback $(BIN)/python $(PYTEST) $(TESTS)

# It ends with a list of the tests that may need the mark `slow`.
test-quick: $(VENV)/.installed-dev
	scripts/loopback $(BIN)/python $(PYTEST) -m 'not slow' --durations=0 --durations-min=4 $(TESTS)

test-firmware: $(VENV)/.installed-dev
	$(MAKE) -C firmware_bridge
	scripts/loopback $(BIN)/python -m pytest tests/firmware

# Old libraries use what their own, newer dependencies have deprecated.
test-oldest: $(OLDEST)/.installed
	scripts/loopback $(OLDEST)/bin/python $(PYTEST) -W ignore::DeprecationWarning $(TESTS)

test-arm: $(VENV)/.installed
	scripts/test-arm $(BIN)/python

lint: $(VENV)/.installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/lint-imports --no-cache
	$(BIN)/mypy

site: $(VENV)/.installed-dev
	$(BIN)/mkdocs build

demo-model: $(VENV)/.installed
	$(BIN)/python models/make_demo.py

.PHONY: pictures
pictures: $(VENV)/.installed-dev
	PYTHONPATH=. scripts/loopback $(BIN)/python scripts/record_page.py

$(VENV)/.installed: pyproject.toml
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "emgd needs Python 3.11 or later. Name one: make PYTHON=python3.12")'
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet --editable .
	@touch $@

# LibEMG pins old libraries. The tests load only its UDP client, which needs none of them.
$(VENV)/.installed-dev: $(VENV)/.installed
	$(BIN)/python -m pip install --quiet --editable '.[dev]'
	$(BIN)/python -m pip install --quiet --no-deps libemg==2.0.3
	$(call install-ros,$(VENV))
	@touch $@

# Each `>=` in pyproject.toml becomes `==`, so bounds that cannot be had together fail too.
$(OLDEST)/.installed: pyproject.toml
	$(PYTHON) -m venv $(OLDEST)
	sed -n 's/^ *"\(.*\)>=\(.*\)",.*/\1==\2/p' $< >$(OLDEST)/bounds.txt
	$(OLDEST)/bin/python -m pip install --quiet -r $(OLDEST)/bounds.txt --editable '.[dev]'
	$(OLDEST)/bin/python -m pip install --quiet --no-deps libemg==2.0.3
	$(call install-ros,$(OLDEST))
	@touch $@
