"""Builds and reloads the service: the one place where the parts meet."""

from .concentrator import Concentrator

__all__ = ["Concentrator"]
