"""From arguments and raw columns to what they mean."""
