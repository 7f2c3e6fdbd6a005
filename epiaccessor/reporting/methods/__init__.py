"""A paper's section on statistical analysis, written from what its tables and figures show."""
