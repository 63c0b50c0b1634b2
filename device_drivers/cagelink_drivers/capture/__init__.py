"""This package plays a capture of a link through the driver that made it."""
