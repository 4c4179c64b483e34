"""Every estimator at every step, on the same cases."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, Unpack

import pandas as pd

from ...estimators import Estimator
from ..loop.cases import fly
from ..loop.jobs import ESTIMATING, UNLOADING, job_of
from ..loop.loading import Overrides, Source, load
from ..loop.scenario import MAX_STEP_S, Scenario
from .campaign import check_size
from .statistics import excess_interval
from .study import Options, Study
from .variants import (
    CampaignResult,
    Variant,
    dropped,
    grid_of,
    listed,
    overruled,
    runs_table,
    shared_scenario,
    variants_table,
    warnings_after,
    warnings_before,
)
from .workers import BATCH

KIND, STEP = "estimator.kind", "run.step_s"
_ORDER = ("truth", "gyro", "boer", "boer-full", "derivative", "combined", "ekf", "attitude-ekf")
_EXAMPLE_ROWS = 1000


@dataclass(kw_only=True, repr=False, eq=False)
class CompareResult(CampaignResult):
    _command = "compare"

    examples: dict[tuple[str, float], pd.DataFrame] = field(default_factory=dict)
    """The time series of run 0, by estimator and step."""
    without_unloading: pd.DataFrame | None = None


def compare(
    scenario: Source,
    overrides: Overrides = None,
    *,
    estimators: Sequence[str] | None = None,
    steps: Sequence[float] | None = None,
    runs: int = 64,
    **options: Unpack[Options],
) -> CompareResult:
    """What each estimator costs against the true rate.

    By default every estimator runs, at the scenario's step and at three times that step.
    """
    base = load(scenario, overrides)
    kinds = _all_kinds() if estimators is None else listed(estimators)
    own_s = base.run.step_s
    usual_s = {own_s, min(round(3 * own_s, 9), MAX_STEP_S)}
    steps_s = sorted(usual_s) if steps is None else [*map(float, listed(steps))]
    variants = grid_of(base, {STEP: steps_s, KIND: kinds}, "--estimators or --steps")
    yardsticks = [] if "truth" in kinds else grid_of(base, {STEP: steps_s, KIND: ["truth"]}, "")
    check_size(len(variants), runs)
    shared, job, cases = shared_scenario(base, variants), job_of(base), range(runs)
    inputs = {"estimators": kinds, "steps_s": steps_s, "runs": runs}
    study = Study("compare", shared, inputs, options)
    warnings = overruled(base, overrides) + dropped(base, variants) + _open_loop(base)
    warnings += warnings_before(variants)

    with study.running(warnings) as campaign:
        everything = campaign.fly([v.scenario for v in variants + yardsticks], cases)
    metrics = {name: values[: len(variants)] for name, values in everything.items()}
    table = variants_table(variants, cases, metrics, job)
    if job != ESTIMATING:
        times = dict(zip(map(_place, variants + yardsticks), everything[job.metric], strict=True))
        table[["penalty", "penalty_low", "penalty_high"]] = [
            excess_interval(times[kind, step_s], times["truth", step_s], "median")
            for kind, step_s in map(_place, variants)
        ]
    idle = {"unloading.kind": "none"}
    return study.saved(
        CompareResult(
            name=base.name,
            scenario=shared,
            inputs=inputs,
            metrics={"metric": job.metric, "variants": table.to_dict("records")},
            warnings=warnings + warnings_after(variants, cases, metrics),
            runs=runs_table(variants, cases, metrics),
            table=table,
            examples={_place(variant): _example(variant.scenario) for variant in variants},
            without_unloading=_example(variants[0].scenario, idle) if job == UNLOADING else None,
        )
    )


def _all_kinds() -> list[str]:
    return [
        *(k for k in _ORDER if k in Estimator.kinds),
        *(k for k in Estimator.kinds if k not in _ORDER),
    ]


def _open_loop(scenario: Scenario) -> list[str]:
    laws = (law for law in (scenario.detumble, scenario.unloading) if law)
    steered = scenario.handover or scenario.value_of("pointing.rate_from") == "estimator"
    if steered or job_of(scenario) == ESTIMATING or any(law.uses_estimate for law in laws):
        return []
    way_out = " Set pointing.rate_from=estimator to steer by it." * bool(scenario.pointing)
    return [f"No law here acts on the estimate, so every estimator takes the same time.{way_out}"]


def _place(variant: Variant) -> tuple[str, float]:
    return variant.changes[KIND], variant.changes[STEP]


def _example(scenario: Scenario, changes: dict[str, Any] | None = None) -> pd.DataFrame:
    thinned = {"run.case": 0, "run.record_every_s": scenario.run.duration_s / _EXAMPLE_ROWS}
    return fly(load(scenario, thinned | (changes or {})), batch=BATCH)[1]
