"""The Sanworks Pulse Pal 2 pulse generator."""
