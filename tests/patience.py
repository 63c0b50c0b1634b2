"""How long a test waits for what must come. It only ends a hang, so a slow machine is within it."""

PATIENCE_S = 90
