"""A simulated flash logger on a mouse in a Y-maze, with the video tracker that watches it."""
