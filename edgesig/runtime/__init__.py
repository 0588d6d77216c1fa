"""The streaming monitor. It needs numpy and one engine, nothing else."""
