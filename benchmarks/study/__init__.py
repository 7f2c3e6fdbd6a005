"""The parts of the validity study, which `benchmarks/validity.py` runs. All data is simulated."""
