"""The Kalman filter's algebra, with a gate on outliers and a watch on its own innovations."""

from typing import NamedTuple

import casadi as ca

from ..plant.algebra import Matrix, Scalar, Vector, dot, squared, where

GATE = 21.1  # chi-squared with three degrees of freedom passes this once in 10,000 samples


def packed(covariance: Matrix) -> Vector:
    """The upper triangle, as a column. The graph then never computes the lower one."""
    return ca.vertcat(*(covariance[: k + 1, k] for k in range(covariance.shape[0])))


def unpacked(triangle: Vector) -> Matrix:
    size = int((2 * triangle.numel()) ** 0.5)
    return ca.triu2symm(ca.SX(ca.Sparsity.upper(size), triangle))


class Correction(NamedTuple):
    """What one sample teaches."""

    shift: Vector
    covariance: Matrix
    surprise: Scalar  # the normalised innovation squared, cut off at the gate: 3 on average
    miss: Vector  # the innovation in sigmas, cut off likewise


def corrected(covariance: Matrix, sensing: Matrix, innovation: Vector, noise: Scalar) -> Correction:
    """Beyond the gate a sample's weight falls with its square, so a wild one moves nothing."""
    shared = sensing @ covariance
    expected = shared @ sensing.T + noise * ca.DM.eye(3)
    whiten = ca.inv(ca.chol(ca.triu2symm(ca.triu(expected))).T)
    white = whiten @ innovation
    trust = GATE / ca.fmax(GATE, squared(white))
    gain = (ca.sqrt(trust) * whiten) @ shared
    return Correction(
        shift=gain.T @ (ca.sqrt(trust) * white),
        covariance=covariance - gain.T @ gain,
        surprise=trust * squared(white),
        miss=innovation * ca.sqrt(3 * trust / ca.trace(expected)),
    )


class Watch(NamedTuple):
    """What the innovations say of the filter. Right ones are white, and as large as it expects."""

    age: Scalar = 0  # samples since it started
    alarm: Scalar = 0  # the recent surprise, as a share of the gate
    trend: Vector = ca.DM.zeros(3)  # the recent misses' mean
    agitation: Scalar = 0  # the logarithm of the factor on the process noise
    noise_t2: Scalar = 0  # the sensor's variance, as learnt

    @property
    def has_diverged(self) -> Scalar:
        return self.alarm > K["alarm"]

    def after(self, correction: Correction, turn: Matrix, noise_t2: Scalar) -> "Watch":
        """Misses that repeat call for more process noise, and misses that do not for more sensor
        noise. `turn` takes the last sample's body axes into this one's."""
        trend = turn @ self.trend
        repeats = dot(correction.miss, trend)
        return Watch(
            age=self.age + 1,
            alarm=self.alarm + K["arate"] * (correction.surprise / GATE - self.alarm),
            trend=trend + 0.2 * (correction.miss - trend),
            agitation=ca.fmax(
                0, ca.fmin(K["cap"], self.agitation + K["qg"] * (repeats - K["leak"]))
            ),
            noise_t2=noise_t2
            * (
                1
                + K["rg"]
                * (
                    ca.fmax(0, correction.surprise - ca.fmax(0, repeats) * K["rrep"]) / 3
                    - K["rleak"]
                )
            ),
        )

    def restarted(self, when: Scalar) -> "Watch":
        fresh = Watch(agitation=self.agitation * K["keep"], noise_t2=self.noise_t2)
        return Watch(*(where(when, new, old) for new, old in zip(fresh, self, strict=True)))


class _K(dict):
    pass


K = dict(
    alarm=0.65,
    arate=0.2,
    cap=14.0,
    qg=0.2,
    leak=0.08,
    rg=0.02,
    rleak=1.1,
    rrep=1.0,
    keep=0.5,
    s_ang=0.05,
    s_rate=0.01,
    seed=0.3,
    along=0.5,
    act=0.01,
    trunc=300.0,
    age=6.0,
    vs=0.1,
    lock=0.05,
    s_z=30.0,
    fe=30.0,
    ftau=300.0,
    utau=600.0,
    alias=1.05,
    ridge=0.02,
    wh=50.0,
    drift=1.0,
    dip=1e-5,
    s_lin=0.0,
)
