"""Questions to a trajectory: a file each, with its settings and its task."""
