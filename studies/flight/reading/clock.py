"""A log's time column as seconds, and the date that they count from."""

import re
from datetime import datetime, tzinfo
from typing import NamedTuple

import numpy as np

from ....plant.earth import DAY_S, date_of
from ....plant.errors import InputError
from ....plant.orbit import as_utc
from .cells import numbers
from .options import LogOptions
from .stamps import is_stamp, read_stamps, zone_named
from .units import TIME

_UNIX_SPAN_S = (946_684_800, 4_102_444_800)  # 2000 to 2100
# For each count of days: its value on 1970-01-01, and a span of values that no other shares.
_DAY_COUNTS = {
    "Julian dates": (2440587.5, 2436000, 2488000),
    "modified Julian dates": (40587.0, 51544, 88000),
    "a spreadsheet's days": (25569.0, 32874, 51544),
}
_PLAUSIBLE_STEP_S = (1e-3, 60.0)


class Clock(NamedTuple):
    seconds: np.ndarray  # NaN where a cell holds no time
    origin_unix_s: float | None  # None if the times are elapsed


def read_clock(
    header: str, cells: np.ndarray, mark: str, options: LogOptions, notes: list[str]
) -> Clock:
    """With `start`, the times count as elapsed, whatever they look like."""
    sample = [cell for cell in cells[:: len(cells) // 100 + 1].tolist() if cell]
    if sum(map(is_stamp, sample)) > len(sample) / 2:
        zone, order = _zone(header, options.get("zone")), options.get("date_order")
        origin_unix_s, seconds = read_stamps(cells, zone, order, notes)
        clock = Clock(seconds, origin_unix_s)
    else:
        clock = _counted(header, *numbers(cells, mark, TIME), options, notes)
    return clock if options.get("start") is None else clock._replace(origin_unix_s=None)


def start_unix_s(options: LogOptions) -> float | None:
    if (start := options.get("start")) is None:
        return None
    try:
        moment = as_utc(start)
        if (zone := _zone("", options.get("zone"))) and not datetime.fromisoformat(
            str(start)
        ).tzinfo:
            moment = moment.replace(tzinfo=zone)
    except InputError:
        raise
    except ValueError as error:
        raise InputError(f"--start: {error}") from None
    return moment.timestamp()


def _zone(header: str, given: str | None) -> tzinfo | None:
    if given is not None:
        if not (zone := zone_named(given)):
            raise InputError(f"--zone: there is no {given}. Write it as +03:00 or Europe/Samara.")
        return zone
    named = re.search(r"(?:utc|gmt)(?: ?[-+][\d:]+)?|msk|мск|(?<![a-z])[ce]es?t\b", header.lower())
    if not named and re.search("local|местн", header.lower()):
        raise InputError("is in local time. Say which with --zone, such as --zone +03:00.")
    return zone_named(named[0]) if named else None


def _counted(
    header: str, values: np.ndarray, sizes: np.ndarray, options: LogOptions, notes: list[str]
) -> Clock:
    unit, given = TIME.split(header)[1], options.get("time_unit")
    if given is not None and not (unit := TIME.unit(given)):
        raise InputError(f"--time-unit: there is no {given}. Choose from {', '.join(TIME.units)}.")
    if np.isfinite(sizes).any():
        values, unit = values * np.where(np.isnan(sizes), TIME.size(unit or "s"), sizes), "s"
    values = np.where(np.abs(values) < 1e20, values, np.nan)
    known = np.unique(values[np.isfinite(values)])
    if len(known) < 2:
        return Clock(values, None)
    middle, step = float(known[len(known) // 2]), float(np.median(np.diff(known)))
    dated = options.get("start") is None and not re.search(
        "gps|boot|uptime|elapsed", header.lower()
    )

    for name, (at_1970, low, high) in _DAY_COUNTS.items():
        if dated and low < middle < high and (unit == "day" or (not unit and step < 9e-4)):
            zone = _zone(header, options.get("zone")) if name.startswith("a ") else None
            origin_s = (middle - at_1970) * DAY_S
            if zone:
                local = datetime.fromisoformat(date_of(origin_s)).replace(tzinfo=zone)
                origin_s -= local.utcoffset().total_seconds()  # type: ignore[union-attr]
            notes.append(f"The times are taken as {name}, in {zone or 'UTC'}.")
            return Clock(((values - middle) * DAY_S).round(3), round(origin_s, 3))

    as_unix = [
        name
        for name in ([unit] if unit else ["s", "ms", "us", "ns"])
        if dated and _UNIX_SPAN_S[0] < middle * TIME.size(name) < _UNIX_SPAN_S[1]
    ]
    taken = unit or next(iter(as_unix), "s")
    size = TIME.size(taken)
    if not unit and not _PLAUSIBLE_STEP_S[0] * 0.99 <= step * size <= _PLAUSIBLE_STEP_S[1]:
        raise InputError(
            f"names no unit, and rises by {step:g} a row. "
            f"Give --time-unit, from {', '.join(TIME.units)}."
        )
    if as_unix:
        notes.append(f"The times are taken as Unix time, in {taken}.")
        return Clock(((values - middle) * size).round(6), middle * size)
    if not unit:
        notes.append("The times name no unit, and are taken as seconds. --time-unit changes that.")
    return Clock((values - middle) * size, None)
