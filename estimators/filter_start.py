"""A first guess of the rate from three samples, good to nearly half a turn between them."""

import casadi as ca

from ..plant.algebra import DEGREE, Matrix, Scalar, Vector, squared, unit
from .kalman import K

_LIKELY_RATE_RAD_S = 2 * DEGREE


def first_rate(
    fields_B: list[Vector], steps_s: list[Scalar], noise_t2: Scalar
) -> tuple[Vector, Matrix]:
    """The rate at the middle sample, and its covariance.

    A turn by any angle obeys Cayley's B1 - B0 = (B1 + B0) x g, with g = tan(angle / 2) along its
    axis. That is linear in g, so both steps are fitted by least squares.
    """
    step_s, size_t2 = (steps_s[0] + steps_s[1]) / 2, squared(fields_B[1]) + noise_t2
    normal, moment = ca.DM(3, 3), ca.DM(3, 1)
    for before_B, after_B, span_s in zip(fields_B, fields_B[1:], steps_s, strict=False):
        lever = ca.skew(before_B + after_B) * (span_s / step_s)
        normal, moment = normal + lever.T @ lever, moment + lever.T @ (after_B - before_B)
    # The field's own turning and the body's nutation blur the fit, as noise does.
    moved_t2 = squared(fields_B[2] - fields_B[1]) + squared(fields_B[1] - fields_B[0])
    blur_t2 = 2 * noise_t2 + size_t2 * (0.13 * DEGREE * step_s) ** 2
    likely = (_LIKELY_RATE_RAD_S * step_s / 2) ** 2 + moved_t2 / size_t2 / 8
    spread = ca.inv(
        normal / blur_t2
        + ca.DM.eye(3) * (1 / likely + K["ridge"] * moved_t2 / blur_t2 * moved_t2 / size_t2)
    )
    tangent = spread @ moment / blur_t2
    for _ in range(3):  # halves the angle, until the tangent is the angle
        tangent = tangent / (1 + ca.sqrt(1 + squared(tangent)))
    rate_B = tangent * (16 / step_s)
    along = unit(fields_B[1])
    doubt = squared(rate_B) * (K["seed"] ** 2 * ca.DM.eye(3) + K["along"] ** 2 * along @ along.T)
    return rate_B, spread * (2 / step_s) ** 2 + doubt
