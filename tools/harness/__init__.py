"""What the benchmark and the stress checks share: processes, a work folder and tables."""
