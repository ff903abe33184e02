"""Protocols: how a 10 s record at 500 Hz becomes an input and a target."""
