"""To and from other libraries' containers. Channels are chosen and scaled as those of a file are."""
