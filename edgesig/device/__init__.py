"""The monitor in C, and its export as a library or firmware."""
