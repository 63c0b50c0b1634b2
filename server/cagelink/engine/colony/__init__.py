"""Keeps the subjects, their studies and their treatments."""
