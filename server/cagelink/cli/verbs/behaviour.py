"""Joining a tracker's record to a recording."""

from typer import Typer

verbs = Typer()
