"""The forest and volcano plots."""
