"""Read line lists as people save them, and write results for other programs."""
