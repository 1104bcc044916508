"""Classic datasets, by name."""

from fitkit.data._catalogue import describe, load, names

__all__ = ["describe", "load", "names"]
