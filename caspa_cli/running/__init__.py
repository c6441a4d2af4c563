"""A study over frames, in order: blocks, workers, MPI, shards and resuming. It knows no study."""
