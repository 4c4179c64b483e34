"""The report of a comparison."""

import math
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import FigureBase

from ...estimators import Estimator
from ..loop.jobs import DETUMBLING, UNLOADING
from ..trades.compare import KIND, STEP, CompareResult
from .figures import GREY, estimator_colour, goal_line, legend, stacked
from .page import Page, Plot, Table, number, percent
from .series import ESTIMATE, RATE, TIME, estimates, estimator_notes, fastest_wheel, rate_axis, size
from .variants import amount, change_with_interval, reading_notes, share_curve, statistic_columns

# Curves often coincide, so that colour alone would hide one under another.
_DASHES = {"gyro": (0, (1, 1.5)), "combined": (0, (3, 3)), "boer-full": (0, (5, 1.5))}


def page(result: CompareResult) -> Page:
    job, scenario, kinds = result._job, result.scenario, result.inputs["estimators"]
    tall = 1.2 + 2.1 * len(result.inputs["steps_s"])
    plots = []
    if job.done:
        caption = f"The share of runs that have {job.done}, against time."
        plots.append(Plot("finished", caption, partial(_finished, result), tall))
    if job == UNLOADING:
        caption = "The fastest wheel in run 0, with and without unloading."
        plots.append(Plot("wheels", caption, partial(_wheels, result), tall))
    if scenario.detumble:
        plots.append(Plot("rate", "The true rate in run 0.", partial(_rates, result), tall))
    if estimating := [kind for kind in kinds if kind != "truth"]:
        caption = "The size of each valid estimate in run 0, against the true rate."
        plots.append(
            Plot(
                "estimates",
                caption,
                partial(_estimates, result, estimating),
                1.2 + 1.25 * len(estimating),
            )
        )
    notes = [*reading_notes(result), *estimator_notes(kinds, scenario)]
    return Page(
        f"{result.name}: what each estimator costs", _answer(result), [_table(result)], plots, notes
    )


def _answer(result: CompareResult) -> str:
    job, sentences = result._job, []
    for step_s, rows in result.table.groupby(STEP, sort=False):
        unaided = rows[[not Estimator.kinds[kind].aid for kind in rows[KIND]]]
        pool = unaided if len(unaided) else rows
        best = pool.sort_values(
            ["median", "finished_share"], ascending=[True, False], kind="stable"
        ).iloc[0]
        who = best[KIND]
        estimator = "magnetometer-only estimator" if len(unaided) else "estimator"
        if len(pool) > 1:
            who = f"the best {estimator}, {who},"
        if not job.done:
            verdict = (
                f"is off by {amount(best['median'], job)} RMS"
                if math.isfinite(best["median"])
                else "is seldom valid"
            )
        elif not best["finished_share"]:
            who, verdict = (
                (f"no {estimator}", f"has {job.done} in any run")
                if len(pool) > 1
                else (who, f"has {job.done} in no run")
            )
        elif math.isinf(best["median"]):
            verdict = f"has {job.done} in only {percent(best['finished_share'])} of runs"
        else:
            verdict = f"has {job.done} in a median of {amount(best['median'], job)}"
            if best[KIND] != "truth" and math.isfinite(best["penalty"]):
                verdict += f" ({percent(best['penalty'], signed=True)} against the true rate)"
        sentences.append(f"At a {step_s:g} s step, {who} {verdict}.")
    stalls = np.isinf(result.table["median"]).groupby(result.table[KIND], sort=False).all()
    if job.done and stalls.any() and not stalls.all():
        sentences.append(f"Most runs never finish on {', '.join(stalls.index[stalls])}.")
    return " ".join(sentences)


def _table(result: CompareResult) -> Table:
    table, job = result.table, result._job
    columns: dict[str, Any] = {"Step (s)": table[STEP], "Estimator": table[KIND]}
    columns |= statistic_columns(table, job)
    note = f"{result.inputs['runs']:,} runs a row, all on the same cases."
    if job.done:
        penalties = table[["penalty", "penalty_low", "penalty_high"]].to_numpy()
        columns["Penalty (95 % interval)"] = [
            "-" if kind == "truth" else change_with_interval(*row)
            for kind, row in zip(table[KIND], penalties, strict=True)
        ]
        columns["Rate error (deg/s)"] = table["rate_error_rms_deg_s"].map(partial(number, digits=2))
        columns["Valid"] = table["valid_share"].map(percent)
        columns["Energy (J)"] = table["energy_j"]
        note += (
            " The penalty is the median time over that of truth at the same step. Rate error is the"
            " RMS over the whole vector and the valid samples, and Valid their share: the laws"
            " command nothing at the others. The last three columns are medians."
        )
    else:
        columns["Across the field (deg/s)"] = table["rate_error_across_rms_deg_s"]
        columns["Valid"] = table["valid_share"].map(percent)
    if result.scenario.handover:
        columns["True rate at hand-over (deg/s)"] = table["handover_rate_deg_s"]
    return Table(job.label, pd.DataFrame(columns), note)


def _style(kind: str) -> dict[str, Any]:
    return {"color": estimator_colour(kind), "linestyle": _DASHES.get(kind, "-"), "label": kind}


def _panels(result: CompareResult, figure: FigureBase, y_label: str) -> dict[float, Axes]:
    steps_s = result.inputs["steps_s"]
    panels = dict(zip(steps_s, stacked(figure, [y_label] * len(steps_s), TIME), strict=True))
    for step_s, axes in panels.items():
        axes.set_title(f"{step_s:g} s step", loc="left")
    return panels


def _finished(result: CompareResult, figure: FigureBase) -> None:
    job = result._job
    panels = _panels(result, figure, f"Runs {job.done} (%)")
    end_s = (
        result.scenario.run.duration_s
        if job in (DETUMBLING, UNLOADING)
        else 1.1 * np.nan_to_num(result.runs[job.metric].max(), nan=1)
    )
    for (step_s, kind), runs in result.runs.groupby([STEP, KIND], sort=False):
        share_curve(panels[step_s], runs[job.metric].to_numpy(), end_s, **_style(kind))
    legend(figure)


def _rates(result: CompareResult, figure: FigureBase) -> None:
    panels = _panels(result, figure, "Rate (deg/s)")
    for (kind, step_s), series in result.examples.items():
        panels[step_s].plot(series["t_s"], size(series, RATE), **_style(kind))
    for axes in panels.values():
        rate_axis(axes, result.scenario)
    legend(figure)


def _wheels(result: CompareResult, figure: FigureBase) -> None:
    panels, idle = _panels(result, figure, "Fastest wheel (rad/s)"), result.without_unloading
    for (kind, step_s), series in result.examples.items():
        panels[step_s].plot(series["t_s"], fastest_wheel(series), **_style(kind))
    for axes in panels.values():
        if idle is not None:
            axes.plot(
                idle["t_s"],
                fastest_wheel(idle),
                color=GREY,
                linewidth=3,
                alpha=0.5,
                zorder=1,
                label="no unloading",
            )
        goal_line(axes, result.scenario.goals.wheel_speed_rad_s)
        axes.set_ylim(bottom=0)
    legend(figure)


def _estimates(result: CompareResult, kinds: list[str], figure: FigureBase) -> None:
    steps_s = result.inputs["steps_s"]
    grid: Any = figure.subplots(len(kinds), len(steps_s), sharex=True, sharey="row", squeeze=False)
    for kind, row in zip(kinds, grid, strict=True):
        row[0].set_ylabel(f"{kind}\n(deg/s)")
        for step_s, axes in zip(steps_s, row, strict=True):
            series = result.examples[kind, step_s]
            axes.plot(
                series["t_s"],
                size(estimates(series), ESTIMATE),
                ".",
                markersize=3,
                color=estimator_colour(kind),
            )
            axes.plot(
                series["t_s"], size(series, RATE), color="black", linewidth=0.7, label="true rate"
            )
            axes.locator_params(nbins=4)
    for step_s, top, bottom in zip(steps_s, grid[0], grid[-1], strict=True):
        top.set_title(f"{step_s:g} s step", loc="left")
        bottom.set_xlabel(TIME)
    grid[0, 0].plot([], [], ".", color=GREY, label="estimate")
    legend(figure)
