PYTHON ?= python3
BOARD ?= ulx3s-85f
BIN := .venv/bin
INSTALL := $(BIN)/python -m uv pip install --quiet --compile-bytecode --python $(BIN)/python
PYTEST := OPENBLAS_NUM_THREADS=1 $(BIN)/pytest --numprocesses auto --dist loadfile
READY := .venv/.ready

.PHONY: help setup demo test test-slow test-netlist rp2040 test-rp2040 mutants lint vectors verilog generate bitstream flash bench lock clean

help: ## list these targets
	@sed -n 's/^\([a-z0-9-]*\):.* ## \(.*\)/\1\t\2/p' Makefile | expand -t 14

setup: $(READY) ## create .venv with the locked tools

$(READY): pyproject.toml requirements.lock
	test -x $(BIN)/python || $(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --disable-pip-version-check $$(grep '^uv==' requirements.lock)
	$(INSTALL) --constraint requirements.lock --editable '.[dev]'
	$(BIN)/python -m compileall -q firmware host model
	touch $@

demo: $(READY) ## analyse a simulated link through the simulated gateware
	mkdir -p build
	$(BIN)/lassotdr simulate -o build/demo.csv
	$(BIN)/lassotdr analyze --engine rtl build/demo.csv

test: $(READY) ## models, testbenches, firmware, virtual board and PC tools
	$(PYTEST) -m 'not slow and not rp2040'

test-slow: $(READY) ## proofs, the synthesised netlist and fresh installs
	$(PYTEST) -m slow

test-netlist: $(READY) ## of those, only the synthesised netlist
	$(PYTEST) tests/link/test_netlist.py

rp2040: $(READY) ## build MicroPython's RP2 port and fetch its emulator, unless they are cached
	$(BIN)/python -m lassotdr_sim.rp2040.build

test-rp2040: rp2040 ## the firmware on the emulated Pico
	$(PYTEST) -m rp2040

mutants: $(READY) ## show that the testbenches catch deliberate faults
	$(BIN)/python -m lassotdr_sim.mutants

lint: $(READY) ## ruff, mypy and the import directions
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy
	$(BIN)/lint-imports

vectors: $(READY) ## write the golden test vectors to build/vectors
	$(BIN)/python -m lassotdr_model.vectors build/vectors

verilog: $(READY) ## write the engine's Verilog to build/verilog
	$(BIN)/python -m lassotdr_hdl.verilog build/verilog

generate: $(READY) ## rewrite the firmware's constants and the docs' tables
	$(BIN)/python -m lassotdr_hdl.generate

bitstream: $(READY) ## build for BOARD; fails if a clock misses timing
	$(BIN)/lassotdr build --board $(BOARD)

flash: $(READY) ## build for BOARD, then install the bitstream and the firmware
	$(BIN)/lassotdr flash --board $(BOARD) $(FLASH_OPTIONS)

bench: $(READY) ## measure the engines beside their peers
	$(INSTALL) --constraint requirements.lock --editable '.[bench]'
	OPENBLAS_NUM_THREADS=1 $(BIN)/python -m bench $(BENCH_OPTIONS)

lock: ## resolve requirements.lock again
	$(BIN)/uv pip compile --quiet --all-extras --universal --python-version 3.11 --no-annotate \
		--custom-compile-command 'make lock' --output-file requirements.lock pyproject.toml

clean: ## remove build products
	rm -rf build dist
