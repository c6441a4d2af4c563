"""Files to frames: positions, cell, periodicity and selection."""
