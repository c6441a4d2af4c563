"""The rules by which particles join, and the links that they give."""
