"""Warnings: what is possible but probably not meant, and what a run's numbers should not hide."""

import math
from collections.abc import Iterator

import numpy as np

from ...plant.algebra import NANOTESLA
from ...plant.tle import Tle
from ..engine import default_backend
from .checks import MAX_RATE_RAD_S
from .resolving import mission_of, span_s
from .scatter import fastest_start_deg_s, key_of, unmoved_keys
from .scenario import Scenario
from .simulation import Columns, Simulation

_NEAR_THE_LIMIT = 0.8
_EARTH_FIELD_NT = (80, 70_000)  # from geostationary orbit to the ground
_LONGEST_TURN_RAD = 0.5  # RK4 then loses 3e-4 of a radian in each step
_MOSTLY = 0.5


def before_running(resolved: Scenario) -> list[str]:
    checks = (_sampling, _units, _size, _orbit, _idle, _idle_scatter, _backend)
    return [warning for check in checks for warning in check(resolved)]


def after_running(metrics: Columns, runs: np.ndarray, resolved: Scenario) -> list[str]:
    """Of one run or of many, given their numbers."""

    def those(happened: np.ndarray) -> str:
        if len(runs) == 1:
            return "The run"
        return f"{happened.sum():,} of {len(runs):,} runs, such as run {runs[happened][0]},"

    found = []
    if (failed := np.isfinite(metrics["failed_at_s"])).any():
        found.append(
            f"{those(failed)} failed at {metrics['failed_at_s'][failed][0]:g} s: the state stopped "
            f"being finite, or passed {math.degrees(MAX_RATE_RAD_S):,.0f} deg/s. That counts as "
            "unfinished. Check the gains, the units and the integrator step."
        )
    if (spun_up := metrics["spun_up"] != 0).any():
        found.append(f"{those(spun_up)} spun up: the law added energy. Try a shorter step.")
    if (coarse := metrics["integrator_turn_rad"] > _LONGEST_TURN_RAD).any():
        found.append(
            f"{those(coarse)} outgrew run.integrator_step_s, with up to "
            f"{np.nanmax(metrics['integrator_turn_rad']):.2g} rad in a step. Shorten or remove it."
        )
    saturated = metrics["saturated_share"] > _MOSTLY
    if (
        saturated.any()
        and not resolved.unloading
        and resolved.value_of("detumble.gain_a_m2_s_per_t")
    ):
        found.append(
            f"{those(saturated)} kept a torquer at full scale most of the time. The dipole "
            "then sets the pace, and the gain hardly matters."
        )
    hidden = metrics["handover_rate_deg_s"] > 4 * (
        resolved.value_of("handover.rate_deg_s") or math.inf
    )
    if hidden.any():
        found.append(
            f"{those(hidden)} handed over at a true rate far above the estimate, up to "
            f"{np.nanmax(metrics['handover_rate_deg_s']):.3g} deg/s. Lengthen handover.dwell_s, or "
            "use an estimator that sees along the field."
        )
    tried = np.isfinite(metrics["handover_time_s"]) | (not resolved.handover)
    if (astray := tried & (metrics["pointing_error_max_deg"] > resolved.goals.pointing_deg)).any():
        found.append(
            f"{those(astray)} strayed past goals.pointing_deg, by up to "
            f"{metrics['pointing_error_max_deg'][astray].max():.3g} deg from the target. Check "
            "the wheels' limits and the gains of [pointing]."
        )
    stuck = tried & ~failed & np.isnan(metrics["unload_time_s"])
    stuck &= np.isnan(metrics["criterion_violation_share"])  # a share of no firings
    if resolved.value_of("unloading.kind") == "sign" and stuck.any():
        found.append(
            f"{those(stuck)} never fired a torquer to unload: the estimate was not valid, or no "
            "switching outweighed w x h. Try unloading.kind=cross-product."
        )
    return found


def sampling_limit_deg_s(scenario: Scenario) -> float:
    """The spin above which the detumble law adds energy. Infinite with no such law."""
    law, torquers = scenario.detumble, scenario.torquers
    if not law or not torquers:
        return math.inf
    return math.degrees(law.sampling_limit_rad_s(scenario.estimator, torquers, scenario.run.step_s))


def _sampling(scenario: Scenario) -> Iterator[str]:
    case = scenario.run.case
    runs = () if case is None else (np.array([case]),)
    start, limit = fastest_start_deg_s(scenario, *runs), sampling_limit_deg_s(scenario)
    if scenario.detumble and start > _NEAR_THE_LIMIT * limit:
        way_out = "" if scenario.detumble.lag_compensation else ", or try detumble.lag_compensation"
        yield (
            f"The start at {_rounded(start)} deg/s is {'over' if start > limit else 'near'} the "
            f"sampling limit of {_rounded(limit)} deg/s for this law and estimator at a "
            f"{scenario.run.step_s:g} s step, past which it can spin up. "
            f"Shorten run.step_s{way_out}."
        )


def _rounded(value: float) -> str:
    return f"{value:,.0f}" if value >= 100 else f"{value:.3g}"


def _units(scenario: Scenario) -> Iterator[str]:
    field_nt = math.sqrt(mission_of(scenario).mean_field_squared_t2) / NANOTESLA
    weakest, strongest = _EARTH_FIELD_NT
    if scenario.field.model != "igrf" and field_nt and not weakest < field_nt < strongest:
        yield (
            f"The field is {_rounded(field_nt)} nT, and low orbits see 18,000 to 60,000 nT. "
            "Check its units: 1 uT is 1,000 nT, and 1 gauss is 100,000 nT."
        )
    for key in ("noise_nt", "bias_nt"):
        if np.abs(getattr(scenario.magnetometer, key)).max() > field_nt > 0:
            yield f"magnetometer.{key} exceeds the field's {field_nt:,.0f} nT. Check its units."
    if (scenario.magnetometer.range_nt or math.inf) < field_nt:
        yield f"magnetometer.range_nt is under the field's {field_nt:,.0f} nT. Check its units."


def _size(scenario: Scenario) -> Iterator[str]:
    body = scenario.body
    if body.mass_kg and all(body.box_m):
        solid_box = body.mass_kg * np.square(body.box_m).sum() / 6
        if not 0.1 < (ratio := np.trace(body.inertia_kg_m2) / solid_box) < 10:
            yield (
                f"body.inertia_kg_m2 is {ratio:.3g} times that of a solid box of this mass and "
                "size. Check its units."
            )


def _orbit(scenario: Scenario) -> Iterator[str]:
    if (orbit := scenario.orbit) and orbit.tle:
        yield from filter(
            None, [Tle(*orbit.tle).age_warning(orbit.epoch_unix_s + span_s(scenario))]
        )


def _idle(scenario: Scenario) -> Iterator[str]:
    if scenario.run.score_from_s > scenario.run.duration_s:
        yield "run.score_from_s lies after the end of the run, so no rate error is scored."
    slews = scenario.pointing.slews if scenario.pointing else ()
    if slews and slews[-1].at_s > scenario.run.duration_s:
        yield "The run ends before the last of pointing.slews. Lengthen run.duration_s."
    if scenario.goals.dwell_s > scenario.run.duration_s and (
        scenario.detumble or scenario.unloading
    ):
        yield "goals.dwell_s is longer than the run, so no goal can be met."


def _idle_scatter(scenario: Scenario) -> Iterator[str]:
    if not scenario.scatter:
        return
    simulation, unmoved = Simulation(scenario), unmoved_keys(scenario)
    for entry in scenario.scatter:
        if (key := key_of(entry)) in unmoved:
            yield f"scatter.{entry} changes nothing: it leaves {key} as written. Is that zero?"
        elif not simulation.uses(key):
            yield f"scatter.{entry} changes nothing: this scenario does not use {key}."


def _backend(scenario: Scenario) -> Iterator[str]:
    if default_backend() == "interpreted":
        yield "llvmlite cannot be loaded, so CasADi's interpreter runs, hundreds of times slower."
