"""The regions of space on both sides of a smoothed density."""
