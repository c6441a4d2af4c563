"""What every kernel shares: threads, vector instructions and kept buffers."""
