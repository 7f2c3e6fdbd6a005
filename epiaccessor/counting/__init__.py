"""Count a frame's rows into a `Tally`, and build the 2×2 tables of each comparison from it.

The tally holds raw values, so the tallies of the parts of a frame can be added. `study` then
decides once, from the whole tally, which values mean a case, an exposure or a missing value.
"""
