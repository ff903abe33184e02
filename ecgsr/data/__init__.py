"""Data sets, as DataModules."""
