"""The files of GROMACS."""
