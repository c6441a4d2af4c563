"""Summaries in words, as sections that both the terminal and the report show."""
