"""The tests. This file keeps them ahead of any installed package that is also named `tests`."""
