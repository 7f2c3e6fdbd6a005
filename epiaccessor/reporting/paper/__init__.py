"""The table for a paper, and the documents that hold it."""
