"""The arguments that the public functions share, checked once."""
