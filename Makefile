PYTHON ?= python3
BIN := .venv/bin
NATIVE := setup.py pyproject.toml $(wildcard csrc/*) $(shell find src -name '*.pyx' -o -name '*.px[di]')

.PHONY: demo test populations lint sanitize wheel check-wheel benchmark docs clean

demo: .venv/installed
	mkdir -p demo
	$(BIN)/bifmap analyze holling_tanner --vary theta=2.5:4 -o demo/report.html

test: .venv/installed .venv/extra-test
	$(BIN)/pytest -q -n auto --dist worksteal

# Every analysis against brute force, on random population models. CHECKS names some of them.
SEEDS ?= 0:300
populations: .venv/installed
	PYTHONPATH=tests $(BIN)/python -m populations.survey $(SEEDS) $(CHECKS)

lint: .venv/installed .venv/extra-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

benchmark: .venv/installed .venv/extra-benchmark
	$(BIN)/python benchmarks/run.py

docs: .venv/installed
	$(BIN)/python docs/build.py

wheel: .venv/extra-wheel
	rm -rf dist wheelhouse
	$(BIN)/python -m build --quiet
	PATH="$(CURDIR)/$(BIN):$$PATH" auditwheel repair dist/*.whl

check-wheel: wheel
	PYTHON=$(PYTHON) bash .ci/check-wheel wheelhouse/*.whl

clean:
	rm -rf build demo dist wheelhouse src/*.egg-info .venv/installed
	find src -name '*.so' -delete

$(BIN)/python:
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --upgrade 'pip>=25.1'

.venv/installed: $(NATIVE) | $(BIN)/python
	$(BIN)/pip install --quiet --no-compile --editable .
	touch $@

.venv/extra-%: pyproject.toml | $(BIN)/python
	$(BIN)/pip install --quiet --no-compile --group $*
	touch $@

# The C kernels alone, under AddressSanitizer and UBSan. TAPES sets the length of the run.
TAPES ?= 1000
SANITIZED := -Og -g1 -std=c11 -Wall -Wextra -Werror -ffp-contract=off -fno-strict-aliasing -Icsrc \
	-fsanitize=address,undefined -fno-sanitize-recover=all
BUILDS := $(shell awk '$$1 == "any" || $$1 == "$(shell uname -m)" {print $$2}' csrc/builds.txt)

sanitize: build/sanitize/test_kernels
	$< $(TAPES)

build/sanitize/%.o: $(wildcard csrc/*)
	mkdir -p $(@D)
	$(CC) $(SANITIZED) -DBM_BUILD=$* -c csrc/build.c -o $@ \
		$(shell awk '$$2 == "$*" {$$1 = $$2 = ""; print}' csrc/builds.txt)

build/sanitize/test_kernels: tests/c/test_kernels.c $(BUILDS:%=build/sanitize/%.o)
	$(CC) $(SANITIZED) $^ $(filter-out csrc/build.c,$(wildcard csrc/*.c)) -lm -o $@
