"""Runs a CasADi step function fast, for many runs at once. It knows nothing of spacecraft."""

from .machine import Backend, Machine, default_backend
from .program import Program

__all__ = ["Backend", "Machine", "Program", "default_backend"]
