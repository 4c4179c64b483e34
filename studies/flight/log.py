"""A telemetry log in SI units: sorted, calibrated, and split at its gaps."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from pathlib import Path
from typing import Any, TypedDict, Unpack

import numpy as np
import pandas as pd

from ...plant.errors import InputError
from ...plant.tle import Tle, nearest_tle, parse_tles
from ..loop.folder import PathLike, file_digest
from ..loop.text import read_text


class LogOptions(TypedDict, total=False):
    """How to read a log. Each is the command-line option of the same name."""

    time: str | None
    time_unit: str | None
    start: str | None
    zone: str | None
    date_order: str | None
    mag: str | Sequence[str] | None
    mag_unit: str | None
    gyro: str | Sequence[str] | None
    gyro_unit: str | None
    wheels: str | Sequence[str] | None
    wheel_unit: str | None
    sheet: str | None
    tle: PathLike | None
    satellite: str | None
    calibration: PathLike | None
    window: float | None


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class Log:
    """Times rise strictly, and every value is finite. Arrays are [sample, item]."""

    name: str
    time_s: np.ndarray
    """From the first sample."""
    start_unix_s: float | None
    field_B: np.ndarray | None
    gyro_rate_B: np.ndarray | None
    wheel_speed: np.ndarray | None
    segments: list[slice]
    """They cover every sample, and none has a gap inside. One may be a single sample."""
    tle: Tle | None = None
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    inputs: dict[str, Any] = field(default_factory=dict)


_UNITS = {"nt": 1e-9, "ut": 1e-6, "mg": 1e-7, "deg/s": np.pi / 180, "rad/s": 1.0}


def read_log(file: PathLike, **options: Unpack[LogOptions]) -> Log:
    table = pd.read_csv(file)

    def vectors(key: str, unit_key: str, pattern: str, unit: str) -> Any:
        names: Any = options.get(key) or [n for n in table if re.fullmatch(pattern, n)]
        names = names.split(",") if isinstance(names, str) else list(names)
        factor = _UNITS[str(options.get(unit_key) or unit).lower()]
        return table[names].to_numpy(float) * factor if names else None

    stamps = table[options.get("time") or next(n for n in table if re.match("time|t_s", n))]
    if not pd.api.types.is_numeric_dtype(stamps):
        stamps = (pd.to_datetime(stamps, utc=True) - pd.Timestamp(0, tz="UTC")).dt.total_seconds()
    times, rows = np.unique(stamps.to_numpy(float), return_index=True)
    rows = rows[times - times[0] <= (options.get("window") or np.inf)]
    times, table = times[: len(rows)], table.iloc[rows]
    if len(rows) < 2:
        raise InputError(f"{file}: has too few rows.")
    steps = np.diff(times)
    edges = [0, *(np.flatnonzero(steps > 2.5 * np.median(steps)) + 1).tolist(), len(times)]
    tle = options.get("tle")
    logged_mag, logged_gyro = "mag_x_nt" in table, "gyro_x_deg_s" in table
    return Log(
        name=Path(file).stem,
        time_s=times - times[0],
        start_unix_s=float(times[0]) if times[0] > 1e8 else None,
        field_B=vectors("mag", "mag_unit", "mag_._nt" if logged_mag else "b._nt|mag_.", "nt"),
        gyro_rate_B=vectors(
            "gyro", "gyro_unit", "gyro_._deg_s" if logged_gyro else "w._deg_s", "deg/s"
        ),
        wheel_speed=vectors("wheels", "wheel_unit", r"wheel\d+_rad_s", "rad/s"),
        segments=[slice(*pair) for pair in pairwise(edges)],
        tle=nearest_tle(parse_tles(read_text(Path(tle), 50)), times[0]) if tle else None,
        inputs={"file": file_digest(file), **options},
    )
