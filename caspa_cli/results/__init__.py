"""The tables, defined once, and their storage as CSV or HDF5."""
