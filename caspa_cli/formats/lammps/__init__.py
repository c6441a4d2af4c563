"""The files of LAMMPS."""
