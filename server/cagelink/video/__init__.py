"""Cameras: a process for each, the clock of its frames, and stills and clips. PyAV is used here."""
