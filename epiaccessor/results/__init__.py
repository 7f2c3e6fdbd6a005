"""What a result is: the record of estimates, and its ways into and out of a DataFrame."""
