# Needs Python 3.11 or later. The tasks are in make.py, which also runs without make.
PYTHON ?= python3

.PHONY: demo test test-quick laws lint docs benchmarks lock
demo test test-quick laws lint docs benchmarks lock:
	@$(PYTHON) make.py $@ $(ONLY)
