"""The periodic cell, and the search for neighbours in it."""
