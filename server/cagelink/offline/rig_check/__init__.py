"""This package judges the recordings of a rig check, and keeps its sheets."""
