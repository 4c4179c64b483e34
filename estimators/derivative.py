"""Sedelnikov et al.'s three-sample estimator, alone and combined with Boer's."""

import math
from typing import ClassVar, Literal

from ..plant.algebra import Scalar, all_of, along, cross, squared
from ..plant.craft import Craft
from ..plant.section import NonNegative
from .base import Estimate, Estimator, Reading
from .boer import Boer, boer_estimate
from .differences import FieldHistory, above_noise


def derivative_estimate(
    before: FieldHistory, now: FieldHistory, reading: Reading, ratio: Scalar
) -> Estimate:
    older, newer = 1 / before.step_s, 1 / now.step_s
    moves = above_noise(now.slope_B, [newer, newer], reading, ratio)
    bends = above_noise(now.slope_B - before.slope_B, [newer, newer + older, older], reading, ratio)
    between_s = (before.step_s + now.step_s) / 2
    rate_B = cross(now.slope_B, before.slope_B) / (between_s * squared(now.slope_B))
    return Estimate.when(all_of(before.has_slope, moves, bends), rate_B)


class Derivative(Estimator):
    """w = D1 x D0 / (dt |D1|^2), from two successive differences of the field. It gives all three
    axes, but rests on the second difference, which sinks into the noise as the craft slows."""

    kind: Literal["derivative"] = "derivative"
    min_signal_to_noise: NonNegative = 3.0
    """The estimate is valid where both differences are this many times their noise."""

    max_turn_rad: ClassVar[float] = math.pi

    def init(self, craft: Craft) -> FieldHistory:
        return FieldHistory()

    def step(self, memory: FieldHistory, reading: Reading) -> tuple[FieldHistory, Estimate]:
        now = memory.after(reading)
        return now, derivative_estimate(memory, now, reading, self.min_signal_to_noise)


class Combined(Boer):
    """Boer's rate across the field, and the derivative estimator's along it where that is valid."""

    kind: Literal["combined"] = "combined"  # type: ignore[assignment]
    along_signal_to_noise: NonNegative = 3.0
    """The part along the field is added where both differences are this many times their noise."""

    def step(self, memory: FieldHistory, reading: Reading) -> tuple[FieldHistory, Estimate]:
        now = memory.after(reading)
        across = boer_estimate(now, reading, self.min_signal_to_noise)
        whole = derivative_estimate(memory, now, reading, self.along_signal_to_noise)
        return now, Estimate.when(across.valid, across.rate_B + along(whole.rate_B, now.field_B))
