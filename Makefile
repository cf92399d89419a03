PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
OLDEST := .venv-oldest
WORKERS ?= auto
JOBS ?= $(shell getconf _NPROCESSORS_ONLN)
# emgd 0.1.0, which some benchmarks compare with.
RELEASE := 1cb3798
# A file stays with one worker, since its tests share daemons and models.
PYTEST := -m pytest -n $(WORKERS) --dist loadfile --no-loadscope-reorder
# ROS gets a prefix of its own, as a real install has: on the path, its wheels would restart every
# Python. They exist for few platforms, and without them the ROS tests skip.
install-ros = $(1)/bin/python -m pip install --quiet --no-warn-script-location --prefix $(1)/ros \
	ros-rclpy==9.1.2 ros-rmw-fastrtps-cpp ros-std-msgs ros-sensor-msgs ros-trajectory-msgs \
	|| test -z "$$CI"

.PHONY: demo ui test test-quick test-firmware test-oldest test-arm lint site demo-model
.PHONY: figures figures-accuracy figures-timed figures-published install-libemg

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

# Each rewrites its benchmarks' tables in docs/results, as `make figure-NAME` does for one.
figures:
	$(MAKE) -k -j1 figures-accuracy figures-published figures-timed

# These may share the machine. Those that reuse the models of `following` come well after it.
figures-accuracy:
	OMP_NUM_THREADS=1 $(MAKE) -k -j$(JOBS) -O \
		$(addprefix figure-,following soak ablation envelope accuracy refit worn grips reading)

figures-published:
	OMP_NUM_THREADS=1 $(MAKE) -k -j$(JOBS) -O $(addprefix figure-,methods paper emd)

# These need a quiet machine.
figures-timed:
	$(MAKE) -k -j1 $(addprefix figure-,cost speed faults unaided endurance sources ros ui_latency)

figure-%: $(VENV)/.installed-dev
	WRITE_FIGURES=1 scripts/loopback $(BIN)/python -m benchmarks.$* $(filter build/release,$^)

figure-cost figure-grips: build/release
figure-following figure-accuracy figure-speed: install-libemg

install-libemg: $(VENV)/.installed-dev
	$(BIN)/python -m benchmarks.libemg

build/release:
	mkdir -p $@.part
	git archive $(RELEASE) | tar -x -C $@.part
	mv $@.part $@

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
