"""Data sets for the beat detector, the delineator and the canonical beat."""
