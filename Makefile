# Every target sets up what it needs in .venv. ARGS goes to the command: make test ARGS="-k ring"
PYTHON ?= python3
BIN := .venv/bin
SOURCE := islands algorithms problems cli
SLURM := slurmctld slurmd slurm-client munge gcc openmpi-bin libopenmpi-dev mpich libmpich-dev
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check --editable

.PHONY: run test bench scaling chaos faults explain fits fuzz papers quality real wide topologies slurm autoscaler solvers clean

run: .venv/.installed
	$(BIN)/islands launch examples/main.toml --workers 2 $(ARGS)

# Three processes suit two cores, as the tests of clusters and signals mostly wait.
test: .venv/.installed-dev
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/lint-imports
	$(BIN)/mypy
	$(BIN)/pytest --numprocesses 3 --dist loadgroup $(ARGS)

bench: .venv/.installed-dev
	$(BIN)/python -m benchmarks.speed $(ARGS)

scaling faults explain fits papers quality real wide topologies: .venv/.installed-dev
	$(BIN)/python -m benchmarks.$@ $(ARGS)

chaos: .venv/.installed-dev
	$(BIN)/python -m benchmarks.storage
	$(BIN)/python -m benchmarks.chaos $(ARGS)

fuzz: .venv/.installed-dev
	$(BIN)/python -m pip install --quiet --disable-pip-version-check atheris
	$(BIN)/python -m benchmarks.$@ $(ARGS)

explain quality real wide: .venv/.installed-model-peers
faults: .venv/.installed-frameworks

# These need root, as they run in network namespaces with no route out.
slurm autoscaler solvers: .venv/.installed
	@dpkg -s $(PACKAGES) >/dev/null 2>&1 || \
	  { apt-get update -qq && apt-get install -y -qq --no-install-recommends $(PACKAGES); }
	$(BIN)/python -m benchmarks.$@ $(ARGS)

slurm: PACKAGES := iproute2 $(SLURM)
autoscaler: PACKAGES := iproute2
solvers: PACKAGES := iproute2 calculix-ccx lammps openmpi-bin xfoil xvfb xauth xfonts-base

# Removes bytecode and compiled kernels.
clean:
	find $(SOURCE) -name __pycache__ -prune -exec rm -r {} +

.venv/.installed: pyproject.toml | .venv
	$(INSTALL) .
	$(BIN)/python -m compileall -q $(SOURCE)
	touch $@

.venv/.installed-dev: pyproject.toml | .venv
	$(INSTALL) '.[dev]'
	$(BIN)/python -m compileall -q $(SOURCE)
	touch $@ .venv/.installed

.venv/.installed-model-peers .venv/.installed-frameworks: pyproject.toml | .venv
	$(INSTALL) '.[$(@:.venv/.installed-%=%)]'
	touch $@

.venv:
	$(PYTHON) -m venv .venv
