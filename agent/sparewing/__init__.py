"""Sparewing keeps every post of a UAV group staffed."""

__version__ = "0.1.0"
