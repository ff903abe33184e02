"""The networks that find and label beats, and mark their waves."""
