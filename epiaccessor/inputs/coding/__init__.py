"""Raw values to meanings: who is exposed, who is a case, what is missing.

This stage sees only the few distinct values of a tally. Its rules are in docs/columns.md.
"""
