"""Times written as text: dates in any order, clocks, and zones."""

import math
import re
import warnings
from collections.abc import Iterable
from contextlib import suppress
from datetime import UTC, date, datetime, timedelta, timezone, tzinfo
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from ....plant.earth import DAY_S
from ....plant.errors import InputError

_STAMP = re.compile(
    r"(?:(\S.{4,30}?)[ T_,/-]+)??(\d{1,3}):(\d\d)(?::(\d\d(?:[.,]\d+)?))? ?([^:]{0,20}(?::\d\d)?)"
)
_COMPACT = re.compile(r"(\d{8})[ T_-]?(\d\d)(\d\d)(\d\d(?:[.,]\d+)?) ?(.{0,9})")
_SUFFIX = re.compile(r"(?:([ap])\.?m\.?)? ?(.*?) ?((?<![-+\d])\d{4})?", re.IGNORECASE)
_OFFSET = re.compile(r"(?:utc|gmt|z)? ?(?:([-+])(\d\d?)(?::?([0-5]\d))?)?", re.IGNORECASE)
_ZONE_HOURS = {"msk": 3, "мск": 3, "cet": 1, "cest": 2, "eet": 2, "eest": 3, "jst": 9}
_MONTHS = ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"]
_ORDERS = ("dmy", "mdy", "ymd")
_EPOCH = date(1970, 1, 1)
_NO_ZONE = "The times name no zone, and are taken as UTC. --zone changes that."


def is_stamp(cell: str) -> bool:
    return ":" in cell or bool(re.fullmatch(r"(19|20)\d{6}[ T_-]?\d{6}([.,]\d+)?Z?", cell))


def zone_named(name: str) -> tzinfo | None:
    hours: float | None = _ZONE_HOURS.get(name.lower())
    if offset := _OFFSET.fullmatch(name):
        sign, whole, minutes = offset.groups("0")
        hours = (int(whole) + int(minutes) / 60) * (-1 if sign == "-" else 1)
    if hours is not None:
        return timezone(timedelta(hours=hours)) if abs(hours) <= 14 else None
    with suppress(KeyError, ValueError, OSError):
        return ZoneInfo(name) if "/" in name else None
    return None


def read_stamps(
    cells: np.ndarray, zone: tzinfo | None, order: str | None, notes: list[str]
) -> tuple[float | None, np.ndarray]:
    """A Unix time, and the seconds from it, NaN where a cell has none. None if there is no date."""
    if zone in (None, UTC) and (plain := _plain_utc(cells, [] if zone else notes)):
        return plain
    kinds: dict[tuple[str, str], int] = {}  # a log has few dates and zones, so each is read once
    kind, seconds = np.full(len(cells), -1), np.full(len(cells), np.nan)
    for k, cell in enumerate(cells.tolist()):
        if found := _STAMP.fullmatch(cell) or _COMPACT.fullmatch(cell):
            day, hour, minute, second, suffix = found.groups("")
            if minute < "60" and second < "61":
                kind[k] = kinds.setdefault((day, suffix), len(kinds))
                seconds[k] = (
                    3600 * int(hour) + 60 * int(minute) + float(second.replace(",", ".") or 0)
                )
    suffixes = [_SUFFIX.fullmatch(suffix).groups("") for _, suffix in kinds]  # type: ignore[union-attr]
    halves, zones, years = ([*part, ""] for part in zip(*suffixes, ("",) * 3, strict=True))
    half = np.array([{"a": 0, "p": 43200}.get(half.lower(), -1) for half in halves])[kind]
    seconds = np.where(half < 0, seconds, seconds % 43200 + half)
    texts = [f"{day} {year}".strip() for (day, _), year in zip(kinds, years, strict=False)]
    dated = np.array([*map(bool, texts), False])[kind]
    if dated.sum() <= np.isfinite(seconds).sum() / 2:
        return None, _past_midnight(np.where(dated, np.nan, seconds))
    days = np.array([*_days(texts, order, notes), np.nan])[kind]
    if not np.isfinite(days).any():
        return None, days
    origin_s = float(np.nanmin(days)) * DAY_S
    seconds = np.where(seconds < DAY_S + 1, seconds, np.nan) + (days * DAY_S - origin_s)
    for name in sorted(set(zones[: len(kinds)])):
        rows = np.isin(kind, [k for k in range(len(kinds)) if zones[k] == name])
        rows &= np.isfinite(seconds)
        own = (zone_named(name) if name else None) or zone
        if name and not own and rows.mean() > 0.01:
            raise InputError(f"the zone {name} is unknown or has several meanings. Give --zone.")
        if not name and not own and rows.any():
            notes.append(_NO_ZONE)
        unknown = name and not own
        seconds[rows] -= np.nan if unknown else _offsets_s(origin_s + seconds[rows], own or UTC)
    return origin_s, seconds


def _plain_utc(cells: np.ndarray, notes: list[str]) -> tuple[float, np.ndarray] | None:
    """numpy reads flawless ISO times ten times as fast. It warns of an offset."""
    bare = np.strings.rstrip(cells, "Z")
    lengths = np.strings.str_len(bare)
    if not (re.match(r"(19|20)\d\d-", cells[0]) and 19 <= lengths.min() <= lengths.max() <= 26):
        return None
    with suppress(ValueError, Warning), warnings.catch_warnings(action="error"):
        moments_us = bare.astype("S26").astype("datetime64[us]").astype(np.int64)
        if (bare == cells).any():
            notes.append(_NO_ZONE)
        return moments_us[0] / 1e6, (moments_us - moments_us[0]) / 1e6
    return None


def _past_midnight(seconds: np.ndarray) -> np.ndarray:
    known = np.isfinite(seconds)
    seconds[known] = np.unwrap(seconds[known], period=DAY_S)
    return seconds


def _offsets_s(local_s: np.ndarray, zone: tzinfo) -> np.ndarray | float:
    if isinstance(zone, timezone):
        return zone.utcoffset(None).total_seconds()
    local = pd.to_datetime(np.floor(local_s).astype("int64"), unit="s")
    try:
        utc = local.tz_localize(zone, ambiguous="infer").tz_convert(None)
    except Exception:  # the kind of error differs between versions of pandas
        raise InputError(
            f"the clocks of {zone} change during this log. Give --zone as an offset, like +01:00."
        ) from None
    return (local - utc).total_seconds().to_numpy()


def _days(texts: list[str], order: str | None, notes: list[str]) -> list[float]:
    """Since 1970, in the one order of day and month that fits."""
    if order not in (None, *_ORDERS):
        raise InputError(f"--date-order: there is no {order}. Choose from {', '.join(_ORDERS)}.")
    if not order and any(re.fullmatch(r"\d\d?\.\d\d?\.\d+", text) for text in texts[:9]):
        order = "dmy"
        notes.append("Dates with dots are taken as day first. --date-order changes that.")
    readings = {
        name: [_day(text, name) for text in texts] for name in ([order] if order else _ORDERS)
    }
    most = max(map(_count, readings.values()))
    (name, days), *others = (item for item in readings.items() if _count(item[1]) == most)
    for other, rival in others:
        for text, one, another in zip(texts, days, rival, strict=True):
            if one != another and not (math.isnan(one) and math.isnan(another)):
                raise InputError(
                    f"the date {text} can be read in two ways. "
                    f"Give --date-order {name} or --date-order {other}."
                )
    if not order and not others:
        notes.append(f"The dates are taken in the order {name}, the only one that fits.")
    return days


def _count(days: Iterable[float]) -> int:
    return sum(map(math.isfinite, days))


def _day(text: str, order: str) -> float:
    digits = re.findall(r"\d+", text, re.ASCII)
    months = [k + 1 for k, month in enumerate(_MONTHS) if month in text.lower()]
    sizes = [len(part) for part in digits]
    with suppress(ValueError, OverflowError):
        if sizes in ([8], [4, 3]):
            day = datetime.strptime("".join(digits), "%Y%m%d" if sizes == [8] else "%Y%j").date()
        else:
            order = "ymd" if sizes[:1] == [4] else "dmy" if months else order
            parts = dict(zip(order.replace("m", "") if months else order, digits, strict=True))
            year = int(parts["y"])
            year += 0 if len(parts["y"]) != 2 else 2000 if year < 57 else 1900
            day = date(year, months[0] if months else int(parts["m"]), int(parts["d"]))
        if 1900 <= day.year <= 2200:
            return (day - _EPOCH).days
    return math.nan
