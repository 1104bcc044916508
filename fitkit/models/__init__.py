"""The catalogue of published models, and models from files."""

from fitkit.models._catalogue import get, names

__all__ = ["get", "names"]
