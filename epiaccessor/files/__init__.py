"""Files in and out: line lists as people save them, and results for pipelines."""
