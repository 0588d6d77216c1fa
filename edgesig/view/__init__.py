"""Showing results: plain lines, the terminal, the live page and the report."""
