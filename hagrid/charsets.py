"""Tell how a text file was encoded."""

from hagrid.files import decode

__all__ = ["decode"]
