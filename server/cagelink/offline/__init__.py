"""Long work on stored recordings, which the command line and the API's jobs share."""

from collections.abc import Callable

Progress = Callable[[int, int], None]
"""Is told how much is done, and how much there is in all."""
