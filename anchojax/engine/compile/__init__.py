"""From Python functions to compiled kernels: tracing, fingerprints and the disk cache."""
