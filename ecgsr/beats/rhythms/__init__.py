"""Labels of beats, episodes, and the summary of a long recording."""
