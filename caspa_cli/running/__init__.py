"""Frames to tables, in order: one process, workers, MPI, shards and resuming."""
