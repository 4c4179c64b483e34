"""Puts a log's rows in order, drops those that cannot be used, and finds the gaps."""

from itertools import pairwise

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ....plant.errors import InputError
from .readings import Readings

GAP_STEPS = 2.5  # one lost sample is an uneven step, and two are a gap
_STEADY_STEPS = 5
_WILD = 20  # times the usual strength of the field
_FROZEN_COUNTS = 4
_FARTHEST_S = 1.6e8  # five years from the middle of the log. A clock not yet set reads 1970


def usable_rows(
    readings: Readings, notes: list[str], warnings: list[str]
) -> tuple[np.ndarray, dict[str, int]]:
    """Their indices in order of time, and how many rows had each fault."""
    seconds, field = readings.clock.seconds, readings.sensors.get("mag")
    values = np.hstack(list(readings.sensors.values()))
    sound = np.abs(seconds - np.nanmedian(seconds)) < _FARTHEST_S
    sound &= np.isfinite(values).all(axis=1)
    if field is not None:
        strength = np.linalg.norm(field, axis=1)
        sound &= strength > 1e-15  # a magnetometer that is off reads zero
        sound &= strength < _WILD * np.median(strength[sound]) if sound.any() else False
    bad_lines = np.sort(np.concatenate([readings.lines[~sound], readings.bad_lines]))
    as_written = np.flatnonzero(sound)
    rows = as_written[np.argsort(seconds[as_written], kind="stable")]
    backwards = np.flatnonzero(np.diff(seconds[as_written]) < 0)

    same_time = np.diff(seconds[rows], prepend=-np.inf) < 1e-9
    moment = np.cumsum(~same_time)
    differs = same_time & (values[rows] != values[np.roll(rows, 1)]).any(axis=1)
    clashes = np.isin(moment, moment[differs])
    if clashes.sum() > len(rows) / 4:
        k = differs.argmax()
        raise InputError(
            f"lines {readings.lines[rows[k - 1]]} and {readings.lines[rows[k]]} have one time but "
            f"different readings, as do {clashes.sum():,} rows in all. Choose a finer clock with "
            "--time, or split the file where its clock restarts."
        )
    repeats = same_time & ~clashes
    rows = rows[~same_time & ~clashes]
    if readings.clock.origin_unix_s is None:
        _refuse_a_restart(rows, as_written[backwards + 1], readings.lines)
    frozen, is_stale = _frozen(field[rows]) if field is not None else (rows[:0], False)

    counts = {
        "rows": len(seconds) + len(readings.bad_lines),
        "bad_rows": len(bad_lines),
        "duplicate_rows": int(repeats.sum() + clashes.sum()),
        "out_of_order_rows": len(backwards),
        "frozen_rows": len(frozen),
    }
    first = f", the first on line {bad_lines[0]}" if len(bad_lines) else ""
    fate = "dropped" if is_stale else "kept, as the field hardly moves"
    findings = {
        f"Bad rows, with no sound time or reading{first}, dropped": len(bad_lines),
        "Duplicate rows, dropped": repeats.sum(),
        "Duplicate times with different readings, all dropped": clashes.sum(),
        f"Rows with the field frozen at the row before, {fate}": len(frozen),
    }
    for finding, count in findings.items():
        if count:
            told = warnings if count > counts["rows"] / 100 else notes
            told.append(f"{finding}: {count:,} of {counts['rows']:,}.")
    if len(backwards):
        notes.append(f"Rows earlier than the one before, now sorted: {len(backwards):,}.")
    return np.delete(rows, frozen) if is_stale else rows, counts


def gyro_faults(rate: np.ndarray) -> list[str]:
    """Warnings. The rows stay, as a craft under control may truly hold such rates."""
    if not np.ptp(rate, axis=0).any():
        return ["The gyro never changes. Check that it is not off or frozen."]
    faults, (repeats, is_stale) = [], _frozen(rate)
    if is_stale and len(repeats) > len(rate) / 20:
        return [
            f"The gyro repeats the row before in {len(repeats):,} of {len(rate):,} rows. If it is "
            "frozen or slower than the log, what follows from it there is wrong."
        ]
    for axis, sizes in zip("xyz", np.abs(rate.T), strict=True):
        top = sizes == sizes.max()
        if top.sum() > max(5, len(sizes) / 50):
            # A coarse sensor has as many samples at its next value down.
            levels, counts = np.unique(sizes, return_counts=True)
            if len(levels) > 10 and counts[-1] > 5 * counts[-6:-1].max():
                faults.append(
                    f"The gyro may be saturated: its {axis} axis stands at its largest value, "
                    f"{np.degrees(levels[-1]):.4g} deg/s, in {top.sum():,} of {len(rate):,} rows."
                )
    return faults


def segments_of(time_s: np.ndarray, gap_s: float | None) -> list[slice]:
    """By default a gap is a step far longer than usual, unless the log has changed its pace."""
    steps = np.diff(time_s)
    if gap_s is not None:
        is_gap = steps > gap_s * (1 + 1e-6)
    elif steps.max() <= GAP_STEPS * steps.min():
        return [slice(0, len(time_s))]
    else:
        from scipy.ndimage import maximum_filter1d, median_filter

        is_gap = steps > GAP_STEPS * np.minimum(np.median(steps), median_filter(steps, 21))
        if len(steps) >= _STEADY_STEPS:
            windows = sliding_window_view(steps, _STEADY_STEPS)
            is_steady = np.pad(windows.max(axis=1) < 1.25 * windows.min(axis=1), _STEADY_STEPS // 2)
            is_gap &= ~maximum_filter1d(is_steady, _STEADY_STEPS)
    edges = [0, *(np.flatnonzero(is_gap) + 1).tolist(), len(time_s)]
    return [slice(first, end) for first, end in pairwise(edges)]


def _frozen(field: np.ndarray) -> tuple[np.ndarray, bool]:
    """The repeats, and whether they are stale. A sensor that moves by a count or two may repeat."""
    changes = np.abs(np.diff(field, axis=0))
    largest = changes.max(axis=1, initial=0)
    repeats = np.flatnonzero(largest == 0) + 1
    if len(repeats) in (0, len(largest)):
        return repeats, False
    count = changes[changes > 0].min()
    return repeats, bool(np.median(largest[largest > 0]) > (_FROZEN_COUNTS + 0.5) * count)


def _refuse_a_restart(rows: np.ndarray, restarts: np.ndarray, lines: np.ndarray) -> None:
    """Sorting would shuffle together two sittings that both count from their own start."""
    sitting = np.searchsorted(restarts, rows, side="right")
    if np.count_nonzero(np.diff(sitting)) > 4 * (len(restarts) + 1):
        raise InputError(
            f"the clock restarts at line {lines[restarts[0]]}, over times already passed. "
            "Split the file there, or choose another clock with --time."
        )
