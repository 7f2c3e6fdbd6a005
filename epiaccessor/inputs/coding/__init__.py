"""Decide who is exposed, who is a case, what is missing, and which rows form each stratum.

The rules, which are in docs/columns.md, work on each column's distinct values.
"""
