"""Files to frames: order, restarts, topology, molecules and selection."""
