"""This package gathers a study's events from every room for review, and codes them."""
