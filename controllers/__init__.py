"""Control laws. Subclass `DetumbleLaw` or `UnloadingLaw` to add your own."""

from . import bdot, unloading  # noqa: F401  (defining a kind makes it known)
from .base import DetumbleLaw, UnloadingLaw

__all__ = ["DetumbleLaw", "UnloadingLaw"]
