"""The statistics: array functions of `Tables`, with one answer for each comparison.

They lean on floating-point rules (x/0 is inf, 0/0 is NaN), so an answer that does not exist is NaN.
The next stage silences NumPy's warnings about that, chooses the fallbacks and writes the notes.
"""
