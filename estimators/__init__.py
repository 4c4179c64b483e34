"""Rate estimators. Subclass `Estimator` to add your own."""

from . import boer, derivative, direct  # noqa: F401  (defining a kind makes it known)
from .base import Estimate, Estimator, Memory, Reading

__all__ = ["Estimate", "Estimator", "Memory", "Reading"]
