"""The statistics, on NumPy arrays: estimators and tests for `Tables`, and regression in `glm`.

They rely on floating-point rules (x/0 is inf, 0/0 is NaN), so an answer that does not exist is NaN.
`analyses` silences NumPy's warnings about that, chooses the fallbacks and writes the notes.
"""
