"""Joins a video tracker's export to a recording, as position, speed and zone events."""
