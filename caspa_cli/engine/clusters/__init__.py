"""The union-find with image offsets, and what is measured from it."""
