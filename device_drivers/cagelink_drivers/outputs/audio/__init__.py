"""Sound through PortAudio."""
