"""Joins nodes over NATS. It runs in the web process, so no network can hold up the engine."""
