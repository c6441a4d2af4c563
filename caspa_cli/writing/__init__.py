"""Files for other programs: stitched coordinates, and series for GROMACS tools."""
