"""What every kernel shares: threads, vector instructions, kept buffers and scans of arrays."""
