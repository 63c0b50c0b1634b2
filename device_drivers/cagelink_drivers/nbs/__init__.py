"""The marmoset logger and its Neural Bluetooth Service (NBS)."""
