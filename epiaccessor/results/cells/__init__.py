"""The text of an `epi_` cell, in which a DataFrame keeps all that its columns do not say.

A cell is JSON. It gives the facts of the call, and then under "row" those of its own row. Only what
differs from the usual case is written, so most rows of a screen have the same text.
docs/results.md describes the format.
"""
