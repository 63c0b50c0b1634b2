"""One subject's recordings on one axis of time, which counts from 1970 UTC."""
