"""This package records any logger with a fixed packet layout, from a description of it."""
