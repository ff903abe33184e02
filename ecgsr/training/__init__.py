"""What turns a config into a run folder."""
