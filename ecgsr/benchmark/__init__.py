"""Scores of any denoiser on the `field` protocol, for `ecgsr bench` and the scripts."""
