"""Open Source Instruments telemetry: implanted transmitters that share one receiver."""
