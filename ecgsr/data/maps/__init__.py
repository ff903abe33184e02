"""Data sets of action potentials."""
