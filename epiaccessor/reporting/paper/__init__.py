"""The table for a paper, and the documents that hold it. Like `display`, it sees only a result."""
