PYTHON ?= python3
BIN := .venv/bin
NATIVE := setup.py pyproject.toml $(wildcard csrc/*) $(shell find src -name '*.pyx' -o -name '*.px[di]')
INSTALL := install --quiet --no-compile
listed = $(shell $(PYTHON) -c "import shlex, tomllib; \
	print(shlex.join(tomllib.load(open('pyproject.toml', 'rb'))['$1']['$2']))")
# Packages are compiled to bytecode as they are used, which must not happen again in every process.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo explore test test-without-posix populations lint sanitize wine wheel check-wheel benchmark docs pictures clean
.PHONY: dependencies compiled

demo: .venv/installed
	mkdir -p demo
	$(BIN)/bifmap analyze holling_tanner --vary theta=2.5:4 -o demo/report.html

explore: .venv/installed .venv/extra-explore
	$(BIN)/bifmap explore

test: .venv/installed .venv/extra-test
	$(BIN)/pytest -q -n auto --dist worksteal

test-without-posix: .venv/installed .venv/extra-test
	PYTHONPATH=$(CURDIR)/tests/without_posix $(BIN)/pytest -q -n auto --dist worksteal -m "not posix"

# Every analysis against brute force, on random population models. CHECKS names some of them.
SEEDS ?= 0:300
populations: .venv/installed
	PYTHONPATH=tests $(BIN)/python -m populations.survey $(SEEDS) $(CHECKS)

lint: .venv/installed .venv/extra-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/lint-imports --no-cache
	@# Map's private members are reached through _maps.py.
	! grep -rnE '\._(system|meaning)\b' src --include='*.py' --exclude=map.py --exclude=_maps.py \
		| grep -v 'self\._'
	$(BIN)/mypy

benchmark: .venv/installed .venv/extra-benchmark
	$(BIN)/python benchmarks/run.py

docs: .venv/installed .venv/extra-docs
	$(BIN)/sphinx-build -q -W --keep-going $(SPHINX) docs build/site
	@echo "Open build/site/index.html"

pictures: .venv/installed
	$(BIN)/python docs/pictures.py

wheel: .venv/extra-wheel
	rm -rf dist wheelhouse
	$(BIN)/python -m build --quiet
	PATH="$(CURDIR)/$(BIN):$$PATH" auditwheel repair dist/*.whl

check-wheel: wheel
	PYTHON=$(PYTHON) bash .ci/check-wheel wheelhouse/*.whl

clean:
	rm -rf build demo docs/gallery docs/reference dist wheelhouse src/*.egg-info .venv/installed
	find src -name '*.so' -delete

# Upgrading a copy of pip takes longer than installing one with the pip that is already here.
$(BIN)/pip:
	$(PYTHON) -m venv --without-pip .venv
	$(PYTHON) -m pip --python $(BIN)/python $(INSTALL) 'pip>=25.1' 2>/dev/null \
		|| { $(PYTHON) -m venv .venv && $(BIN)/pip $(INSTALL) 'pip>=25.1'; }

.venv/installed: $(NATIVE) | $(BIN)/pip
	$(MAKE) --no-print-directory $(if $(findstring -j,$(MAKEFLAGS)),,-j2) \
		dependencies compiled
	touch $@

# The first import of a library compiles its source, which can be done meanwhile.
dependencies:
	$(BIN)/pip $(INSTALL) $(call listed,project,dependencies)
	$(BIN)/python -c 'import jinja2, numpy'

compiled:
	$(BIN)/pip $(INSTALL) $(call listed,build-system,requires)
	$(BIN)/pip $(INSTALL) --no-deps --no-build-isolation --editable .

.venv/extra-%: pyproject.toml | $(BIN)/pip
	$(BIN)/pip $(INSTALL) --group $*
	touch $@

# The C kernels alone, under AddressSanitizer and UBSan. TAPES sets the length of the run.
TAPES ?= 1000
SANITIZED := -Og -g1 -std=c11 -Wall -Wextra -Werror -ffp-contract=off -fno-strict-aliasing -Icsrc \
	-fsanitize=address,undefined -fno-sanitize-recover=all
BUILDS := $(shell awk '$$1 == "any" || $$1 == "$(shell uname -m)" {print $$2}' csrc/builds.txt)
COMMON_C := $(filter-out csrc/build.c,$(wildcard csrc/*.c))
kernel_build = -DBM_BUILD=$1 -c csrc/build.c \
	$(shell awk '$$2 == "$1" {$$1 = $$2 = ""; print}' csrc/builds.txt)

sanitize: build/sanitize/test_kernels
	$< $(TAPES)

build/sanitize/%.o: $(wildcard csrc/*)
	mkdir -p $(@D)
	$(CC) $(SANITIZED) $(call kernel_build,$*) -o $@

build/sanitize/test_kernels: tests/c/test_kernels.c $(BUILDS:%=build/sanitize/%.o)
	$(CC) $(SANITIZED) $^ $(COMMON_C) -lm -o $@

# The same tests as a Windows program. It needs Debian's gcc-mingw-w64-x86-64 and wine.
MINGW := x86_64-w64-mingw32-gcc -O2 -std=c11 -Wall -Wextra -Werror -ffp-contract=off \
	-fno-math-errno -fno-strict-aliasing -Wa,-muse-unaligned-vector-move -Icsrc

wine: build/wine/test_kernels.exe
	WINEDEBUG=-all WINEPREFIX=$(CURDIR)/build/wine/prefix wine $< $(TAPES)

build/wine/%.o: $(wildcard csrc/*)
	mkdir -p $(@D)
	$(MINGW) $(call kernel_build,$*) -o $@

build/wine/test_kernels.exe: tests/c/test_kernels.c $(BUILDS:%=build/wine/%.o)
	$(MINGW) $^ $(COMMON_C) -static -o $@
