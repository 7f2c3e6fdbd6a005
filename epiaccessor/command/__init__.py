"""The `epiaccessor` command: a thin layer over `read_linelist` and the analyses."""
