"""The index: a cache of a data folder's recordings, which is rebuilt from their folders."""
