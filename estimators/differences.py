"""Backward differences of the measured field, and whether they stand above its noise."""

from typing import NamedTuple

import casadi as ca

from ..plant.algebra import Scalar, Vector, all_of, squared
from .base import Reading

_STILL_T = 1e-15  # a change this small is rounding, even on an ideal sensor


class FieldHistory(NamedTuple):
    """The newest sample, and the difference that led to it. The default is no sample at all."""

    field_B: Vector = ca.DM.zeros(3)
    slope_B: Vector = ca.DM.zeros(3)
    step_s: Scalar = 1.0
    has_field: Scalar = 0
    has_slope: Scalar = 0

    def after(self, reading: Reading) -> "FieldHistory":
        slope_B = (reading.field_B - self.field_B) / reading.step_s
        return FieldHistory(reading.field_B, slope_B, reading.step_s, 1, self.has_field)


def above_noise(signal: Vector, weights: list[Scalar], reading: Reading, ratio: Scalar) -> Scalar:
    """Whether a sum of samples with these weights holds `ratio` times more signal than noise.

    Its expected square is the signal's plus the noise's, hence the 1.
    """
    variance = reading.craft.magnetometer.variance_t2 + _STILL_T**2
    noise_squared = 3 * variance * sum(weight**2 for weight in weights)
    has_field = squared(reading.field_B) > _STILL_T**2
    return all_of(squared(signal) > (1 + ratio**2) * noise_squared, has_field)
