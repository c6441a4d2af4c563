"""The public functions and classes: keywords in, typed settings down, results out."""
