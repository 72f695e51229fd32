VENV ?= .venv
BIN := $(abspath $(VENV))/bin
READY := $(VENV)/ready

.PHONY: example test lint benchmark setup

example: $(READY)  ## Excited states of water, beside the values of Psi4's own code
	mkdir -p build/example
	cd build/example && "$(BIN)/psi4" ../../input_examples/cross_check.in cross_check.out
	@echo "The whole output is in build/example/cross_check.out"

test: $(READY)
	"$(BIN)/python" -m pytest -n 2 --dist worksteal

lint: $(READY)
	"$(BIN)/ruff" check .
	"$(BIN)/ruff" format --check .
	"$(BIN)/mypy"

benchmark: $(READY)  ## The plugin, Psi4 and PySCF side by side; see docs/performance.md
	"$(BIN)/python" -m benchmarks.peers

setup: $(READY)

$(READY): pyproject.toml scripts/setup.sh
	scripts/setup.sh "$(VENV)" --editable '.[test,lint]'
	touch "$@"
