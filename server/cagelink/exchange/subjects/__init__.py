"""This package reads a lab's spreadsheet of animals, and works out what it would change."""
