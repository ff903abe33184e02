"""Subcommands of `ecgsr`, one module each."""
