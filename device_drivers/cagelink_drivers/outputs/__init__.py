"""The outputs that come with Cagelink."""
