"""Protocols, which apply one rule to many cages, with a condition for each animal on each night."""
