"""Neurodata Without Borders. Importing its modules needs the `nwb` extra."""
