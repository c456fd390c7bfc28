PYTHON ?= python3
VENV := .venv
BIN := $(VENV)/bin
# A sourced ROS brings its own rclpy, and the wheels must never lie over it.
EXTRAS := $(if $(ROS_DISTRO),leica,leica$(shell printf ,)ros)
# Inherited from another environment, this variable keeps the rclpy wheels from finding their libraries.
unexport _ROS_WHEELS_BOOTSTRAP_COMPLETE

.PHONY: setup demo test lint

setup: $(VENV)/installed

$(VENV)/installed: setup.py
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 10) and "Python 3.10 or later is needed: make PYTHON=python3.12")'
	test -x $(BIN)/pip || $(PYTHON) -m venv $(if $(ROS_DISTRO),--system-site-packages) $(VENV)
	$(BIN)/pip install --quiet --editable '.[test,$(EXTRAS)]' || { \
		echo "Trying again without the rclpy wheels; the demo will then run in one process."; \
		$(BIN)/pip install --quiet --editable '.[test,leica]'; }
	$(BIN)/pip install --quiet --only-binary :all: gtsam || echo "GTSAM has no wheel here, so the comparisons with it are skipped."
	@echo "Compiling the kernels, once; this takes a minute or two."
	$(BIN)/python -m cps_positioning.simulation.warm_up
	touch $@

demo: setup
	$(BIN)/cps demo --out out/demo

lint: setup
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

test: lint
	$(BIN)/pytest
