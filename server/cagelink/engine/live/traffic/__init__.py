"""This package shows and captures the bytes that pass between a driver and its device."""
