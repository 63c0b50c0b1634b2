"""This package drives an Arduino that runs Cagelink's stimulator sketch."""
