"""A running server, from Python. It speaks the public API alone, so any release will do."""
