"""A rate estimator of your own: the gyro through a low-pass filter.

despin run isoi-detumble --plugin examples/my_estimator.py --set estimator.kind=smooth-gyro
"""

from typing import Literal

from despin.estimators import Estimate, Estimator, Memory, Reading
from despin.plant import Craft, where


class SmoothGyro(Estimator):
    kind: Literal["smooth-gyro"] = "smooth-gyro"
    time_constant_s: float = 1.0

    def init(self, craft: Craft) -> Memory:
        return [0.0, 0.0, 0.0], 0  # the rate so far, and whether there has been a sample

    def step(self, memory: Memory, reading: Reading) -> tuple[Memory, Estimate]:
        rate_B, started = memory
        share = where(started, reading.step_s / (reading.step_s + self.time_constant_s), 1)
        rate_B = rate_B + share * (reading.gyro_rate_B - rate_B)
        return (rate_B, 1), Estimate(rate_B)
