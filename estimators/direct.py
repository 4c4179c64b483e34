"""Rates that need no estimating: the yardsticks for those that do."""

from typing import ClassVar, Literal

from .base import Estimate, Estimator, Memory, Reading


class Truth(Estimator):
    """The true rate. It cannot be flown, and shows what a perfect estimator would give."""

    kind: Literal["truth"] = "truth"
    aid: ClassVar[str] = "not flyable"

    def step(self, memory: Memory, reading: Reading) -> tuple[Memory, Estimate]:
        return memory, Estimate(reading.true_rate_B)


class GyroRate(Estimator):
    """The gyro's reading, as it comes."""

    kind: Literal["gyro"] = "gyro"
    aid: ClassVar[str] = "gyro"

    def step(self, memory: Memory, reading: Reading) -> tuple[Memory, Estimate]:
        return memory, Estimate(reading.gyro_rate_B)
