"""One training loop, and a short recipe per model."""
