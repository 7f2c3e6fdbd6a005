"""Rows to counts: the only stage that reads rows, the models aside.

Values are counted raw. What they mean is decided later, once, from the whole tally, so tallies of
parts of a frame simply add.
"""
