"""Runs the detectors that labs write, each in a process of its own."""
