"""Video in a recording: writing, sealing, reading and thinning it. None of this needs PyAV."""
