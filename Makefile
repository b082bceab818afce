PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

.PHONY: run test lint docs test-slow test-browser test-gpu test-cuda-compile test-oldest

run: $(VENV)/.installed
	$(BIN)/metaheur run configs/pulp_mill.toml --out results/pulp_mill --overwrite

test: $(VENV)/.installed-dev
	$(BIN)/pytest --numprocesses auto --maxprocesses 4 --dist loadfile

test-slow: $(VENV)/.installed-dev
	$(BIN)/pytest --numprocesses auto --maxprocesses 4 --dist loadfile -m slow

lint: $(VENV)/.installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

# The manual as a site, in site/index.html. Any warning is an error.
docs: $(VENV)/.installed-docs
	$(BIN)/mkdocs build --strict

# Needs `chromium` on the PATH.
test-browser: $(VENV)/.installed-dev
	$(BIN)/pytest -m browser

# Needs an NVIDIA GPU.
test-gpu: $(VENV)/.installed-dev $(VENV)/.installed-cuda
	$(BIN)/pytest -m gpu

# Needs Linux, and no GPU.
test-cuda-compile: $(VENV)/cuda-compiler
	$(BIN)/python .ci/compile_for_gpu.py $(abspath $<)

# The commands, with the oldest release of each dependency that pyproject.toml allows.
test-oldest: $(VENV)/.installed-dev
	bash .ci/oldest $(BIN) $(VENV)/oldest

# XLA's and Numba's CUDA compilers without CUDA's libraries. They are kept apart, as JAX would try to start.
$(VENV)/cuda-compiler: $(VENV)/.installed-dev
	rm -rf $@
	release=$$($(BIN)/python -c 'import jaxlib; print(jaxlib.__version__)') && \
	$(BIN)/python -m pip install --quiet --no-deps --no-warn-script-location --prefix $@ \
		jax-cuda12-pjrt==$$release jax-cuda12-plugin==$$release nvidia-cuda-nvcc-cu12 nvidia-cuda-runtime-cu12 \
		numba-cuda 'cuda-bindings<13' cuda-core cuda-pathfinder nvidia-cuda-nvrtc-cu12 nvidia-nvjitlink-cu12

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.installed: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	$(BIN)/python -m compileall -q metaheur networks membranes
	$(BIN)/python -c 'import metaheur.search.finisher as finisher; finisher.compile_kernels()'
	touch $@

$(VENV)/.installed-%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable '.[$*]'
	touch $@
