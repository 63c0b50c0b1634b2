"""This package follows animals across recordings, sums their days, and compares their groups."""
