"""The steps of `pool`. They know a result only by what its record declares."""
