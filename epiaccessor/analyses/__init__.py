"""One module for each public call: its declaration, its signature and its choice of methods."""
