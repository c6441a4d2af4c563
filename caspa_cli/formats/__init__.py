"""One place for each file format: its record, its reader, its writer and its kernel."""
