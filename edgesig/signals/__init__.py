"""Filters and detectors for whole recordings, in numpy alone. The streaming ones are in edgesig.runtime."""
