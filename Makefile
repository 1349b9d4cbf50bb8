# `make sweep ARGS="-m system.users=4,8"` passes overrides on; ARGS works for test and bench too.
PYTHON ?= python3
VENV := .venv
BIN := $(VENV)/bin

.PHONY: setup sweep test test-newest lint docs bench soak test-cluster test-slurm test-browser test-windows

setup: $(VENV)/.has-dev

$(BIN)/python:
	$(PYTHON) -c 'import sys; sys.exit(0 if (3, 11) <= sys.version_info[:2] <= (3, 13) else "Python 3.11 to 3.13 is needed: run make with PYTHON=python3.12, for example")'
	$(PYTHON) -m venv $(VENV) || { rm -rf $(VENV); exit 1; }

# A stamp for each extra of pyproject.toml. It is left only by an install that finished.
$(VENV)/.has-%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --disable-pip-version-check --progress-bar off --editable ".[$*]"
	touch $@

sweep: setup
	$(BIN)/python -m experiments.sweep $(ARGS)

# Two processes, as many tests wait on Ray or MLflow. ARGS="-n 0" runs them in one.
test: setup
	$(BIN)/python -m pytest -n 2 --dist loadgroup $(ARGS)

# The tests of users' JAX code on Python 3.13, which gets newer libraries than 3.11 does.
test-newest:
	$(MAKE) VENV=.venv313 PYTHON=python3.13 test ARGS="tests/thp/autodiff tests/experiments/test_jax_code.py"

lint: setup
	$(BIN)/ruff format --check .
	$(BIN)/ruff check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

# The manual, as a site that opens from build/site/index.html. It runs the notebooks, and a warning fails it.
docs: setup $(VENV)/.has-docs
	NO_MKDOCS_2_WARNING=1 $(BIN)/python -m mkdocs build --strict $(ARGS)

bench: setup $(VENV)/.has-bench
	$(BIN)/python -m benchmarks $(ARGS)

# Kills a sweep at KILLS random moments, and compares its results with those of a clean run.
KILLS ?= 50
soak: setup
	THP_SOAK_KILLS=$(KILLS) $(BIN)/python -m pytest -m soak tests/experiments/running

# A real `ray up`, sweep and `ray down` on hosts made of network namespaces. Needs root, sshd and rsync.
test-cluster: setup
	$(BIN)/python -m pytest -m launcher tests/experiments/pool

# The manual's Slurm scripts, on a Slurm of its own. Needs root, munge, slurmctld and slurmd.
test-slurm: setup
	$(BIN)/python -m pytest -m slurm tests/experiments/pool $(ARGS)

# Opens the MLflow UI on a finished sweep. Needs Chromium.
test-browser: setup $(VENV)/.has-browser
	$(BIN)/python -m pytest -m browser tests/experiments/tracking

# The commands in a Windows Python, which is installed into .wine. Needs Wine and micromamba.
test-windows: setup $(VENV)/.has-windows
	tests/windows/install.sh .wine $(BIN)
	$(BIN)/python -m pytest -m windows tests/windows $(ARGS)
