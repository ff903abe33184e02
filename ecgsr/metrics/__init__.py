"""Scores of each example, and the table that averages them."""
