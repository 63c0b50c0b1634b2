"""Recordings as NWB, EDF, BDF, CSV and zip. `export.export` is the way in."""
