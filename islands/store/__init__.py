"""Runs on disk. Only the driver writes, and nothing that is stored can execute."""
