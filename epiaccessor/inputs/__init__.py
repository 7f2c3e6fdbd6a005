"""Check a call's arguments, read its columns, and decide what their values mean."""
