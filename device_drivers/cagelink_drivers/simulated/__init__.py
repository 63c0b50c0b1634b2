"""A simulated animal and its logger, whose ground truth is known."""
