"""Simulators of clean signals."""
