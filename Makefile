# Every target makes what it needs: an environment in .venv, with caspa compiled and installed into it.
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
KERNELS := $(shell find caspa_cli -name '_[a-z]*.py' -o -name '*.pxd' -o -name '*.h')

.PHONY: demo test lint bench validate sanitize packages figures simulations trajectory clean
.DELETE_ON_ERROR:

demo: $(VENV)/installed
	mkdir -p demo
	$(BIN)/caspa analyze data/triblock-a.lammpstrj.xz --cutoff 1.0 --track -o demo/triblock.csv
	$(BIN)/caspa stitch data/triblock.lammpstrj.bz2 --type 1 --cutoff 1.0 --stop 10 --repeat 2 -o demo/snapshot.png
	$(BIN)/caspa plot demo/triblock.csv --picture demo/snapshot.png -o demo/report.html

test: $(VENV)/extra-test
	OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -q -n auto --maxprocesses 4 --dist worksteal

lint: $(VENV)/extra-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: $(VENV)/extra-peers
	$(BIN)/python -m benchmarks $(ONLY)

validate: $(VENV)/extra-peers $(VENV)/extra-test
	$(BIN)/pytest -q tests/api/test_ovito_modifier.py
	$(BIN)/python -m benchmarks.validate

# So many mutants of each sample file, and the kernels' own tests, on a copy compiled with AddressSanitizer. Needs gcc.
MUTANTS ?= 3000
ASAN = PYTHONPATH=$(CURDIR)/build/asan:$(CURDIR)/tests PYTHONMALLOC=malloc \
	ASAN_OPTIONS=detect_leaks=0:allocator_may_return_null=1 \
	LD_PRELOAD="$$(gcc -print-file-name=libasan.so) $$(gcc -print-file-name=libstdc++.so)" $(BIN)/python -P
sanitize: $(VENV)/extra-test $(VENV)/extra-packages
	rm -rf build/asan
	$(BIN)/python -m build --sdist --outdir build/asan
	CFLAGS=-fsanitize=address LDFLAGS=-fsanitize=address \
		$(BIN)/pip install -q --no-deps --no-cache-dir --target build/asan build/asan/*.tar.gz
	$(ASAN) -c "import caspa_cli; assert 'asan' in caspa_cli.__file__"
	$(ASAN) -m support.fuzz $(MUTANTS)
	$(ASAN) -m pytest -q tests/engine tests/formats tests/results tests/studies/test_tracking.py tests/studies/test_domains.py

# An sdist and a wheel built from it, in dist/. On Linux, auditwheel gives the wheel the oldest manylinux tag that
# this machine's libraries allow. The wheel is then tried away from the source.
packages: $(VENV)/extra-packages
	rm -rf dist build/wheel
	$(BIN)/python -m build
	if [ $$(uname) = Linux ]; then \
		PATH="$(abspath $(BIN)):$$PATH" auditwheel repair -w dist dist/*-linux_*.whl && rm dist/*-linux_*.whl; \
	fi
	$(BIN)/pip install -q --no-deps --target build/wheel dist/*.whl
	cd build/wheel && $(abspath $(BIN))/python -m caspa_cli analyze $(CURDIR)/data/triblock.lammpstrj.bz2 -t 1 -c 1 -o try.csv

figures: $(VENV)/installed
	PATH="$(abspath $(BIN)):$$PATH" $(BIN)/python docs/figures/make_figures.py
	$(BIN)/python docs/figures/gallery.py

# The short runs of data/README.md, or ONLY=gel.dump.xz. Needs gmx.
simulations: $(VENV)/extra-simulate
	mkdir -p build/simulations
	$(MAKE) -C build/simulations -f $(CURDIR)/data/inputs/Makefile VENV=$(abspath $(VENV)) $(ONLY)

# The triblock simulation, in legs of 10,000 steps. Stop it at any time: it goes on from the last whole leg.
LEGS ?= 100
RANKS ?= 1
RUN ?= build/trajectory
trajectory: $(VENV)/extra-simulate
	mkdir -p $(RUN)
	test -f $(RUN)/triblock.data || $(BIN)/python data/build_triblock.py $(RUN)/triblock.data 1
	cd $(RUN) && export LD_LIBRARY_PATH=$(abspath $(VENV))/lib && for leg in $$(seq $(LEGS)); do \
		test -f restart.$$leg || nice -n 19 $(abspath $(BIN))/mpiexec -n $(RANKS) $(abspath $(BIN))/lmp \
			-in $(CURDIR)/data/triblock.in -var leg $$leg -screen none -log none || exit 1; \
	done
	$(BIN)/python data/pack_triblock.py $(RUN) $(RUN)

clean:
	rm -rf $(VENV) build demo dist *.egg-info
	find caspa_cli -name '*.so' -delete

$(VENV)/installed: pyproject.toml setup.py $(KERNELS)
	test -x $(BIN)/pip || $(PYTHON) -m venv $(VENV)
	$(BIN)/pip install -q -e .
	$(BIN)/python -m compileall -q caspa_cli
	touch $@

# Only the extra's own requirements, so that the kernels are not compiled again.
$(VENV)/extra-%: $(VENV)/installed
	$(BIN)/python -c "import tomllib; \
		print(*tomllib.load(open('pyproject.toml', 'rb'))['project']['optional-dependencies']['$*'], sep='\n')" > $@
	$(BIN)/pip install -q -r $@
