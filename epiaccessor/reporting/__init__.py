"""Tables, plots, sentences and documents. They see only the record, and compute no estimate."""
