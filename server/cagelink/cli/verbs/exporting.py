"""Taking recordings out."""

from typer import Typer

verbs = Typer()
