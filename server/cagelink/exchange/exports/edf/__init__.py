"""EDF+C and BDF+C."""
