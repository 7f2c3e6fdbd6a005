"""The public functions. Each checks its arguments and runs the stages in order."""
