"""The recipe of the shipped rhythm model, and the examples it learns from."""

from edgesig.training.rhythm.recipe import train

__all__ = ["train"]
