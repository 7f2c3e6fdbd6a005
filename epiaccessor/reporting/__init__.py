"""Results for people to read. This stage sees only a result's columns."""
