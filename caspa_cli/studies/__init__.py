"""What is built on the clusters: g(r), sweeps, thresholds, tracking, stitching and the summary."""
