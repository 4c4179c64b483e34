"""Two-line element sets: reading them as people paste them, and propagating them with SGP4."""

import re
from typing import NamedTuple

import numpy as np
from sgp4.api import SGP4_ERRORS, Satrec
from sgp4.io import compute_checksum

from . import earth
from .errors import InputError

_UNIX_EPOCH_JD = 2440587.5
_TRUSTED_DAYS = 14
_MOST_LISTED = 8
_CHECKS_ON_THE_WAY = 500
_EXPONENT = r"([-+]?\d{5}[-+ ]\d)"
_ANGLE = r"(\d{1,3}\.\d{4})"
# The fields of each line once its spaces are collapsed, and the columns that they belong in.
_LAYOUTS = (
    (
        rf"1 (\w{{1,5}}?)([UCS]) (\d{{5}} ?[A-Z]{{0,3}} |)(\d\d) ?(\d{{1,3}}\.\d{{8}}) "
        rf"([-+0]?\.\d{{8}}) {_EXPONENT} {_EXPONENT} (\d |)(\d{{1,5}})",
        "1 {:>5}{} {:<9}{}{:>12} {:>10} {:>8} {:>8} {:<2}{:>5}",
    ),
    (
        rf"2 (\w{{1,5}}) {_ANGLE} {_ANGLE} (\d{{7}}) {_ANGLE} {_ANGLE} "
        r"(\d{1,2}\.\d{8}) ?(\d{1,6})",
        "2 {:>5} {:>8} {:>8} {} {:>8} {:>8} {:>11}{:>6}",
    ),
)


class Tle(NamedTuple):
    """One element set, in its standard columns."""

    first: str
    second: str
    name: str = ""

    @property
    def number(self) -> str:
        return _catalogue_number(self.first[2:7])

    @property
    def epoch_unix_s(self) -> float:
        record = self._record()
        return (record.jdsatepoch - _UNIX_EPOCH_JD + record.jdsatepochF) * earth.DAY_S

    @property
    def mean_motion_rad_s(self) -> float:
        return self._record().no_kozai / 60

    def state_N(self, unix_s: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Position in m and velocity in m/s, in TEME."""
        unix_s = np.asarray(unix_s, dtype=float)
        if self.age_warning(unix_s):
            # Long after a decay, SGP4's drag polynomial lifts the craft again and reports no fault.
            for end_s in (unix_s.max(), unix_s.min()):
                self._propagated(np.linspace(self.epoch_unix_s, end_s, _CHECKS_ON_THE_WAY))
        return self._propagated(unix_s)

    def _propagated(self, unix_s: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        days, seconds = np.divmod(unix_s, earth.DAY_S)
        codes, position, velocity = self._record().sgp4_array(
            days + _UNIX_EPOCH_JD, seconds / earth.DAY_S
        )
        failed = np.flatnonzero((codes != 0) | ~np.isfinite(position).all(axis=1))
        if failed.size:
            cause = SGP4_ERRORS.get(codes[failed[0]], "its elements give no orbit")
            raise InputError(
                f"the TLE of {earth.date_of(self.epoch_unix_s)} has decayed or fails by "
                f"{earth.date_of(unix_s[failed[0]])} (SGP4: {cause}). Use a TLE nearer that date."
            )
        return position * 1e3, velocity * 1e3

    def age_warning(self, unix_s: np.ndarray) -> str | None:
        days = np.abs(unix_s - self.epoch_unix_s).max(initial=0) / earth.DAY_S
        if days <= _TRUSTED_DAYS:
            return None
        return (
            f"The TLE is used {days:.0f} days from its epoch, so the place along the orbit may be "
            "far off. Use a TLE nearer the date."
        )

    def _record(self) -> Satrec:
        return Satrec.twoline2rv(self.first, self.second)


def parse_tles(text: str, satellite: str | None = None) -> list[Tle]:
    """Every set of one satellite. `satellite`, a number or part of a name, picks among several."""
    lines = [" ".join(line.split()) for line in text.replace("\u2212", "-").splitlines()]
    lines = [line for line in lines if line]
    is_data = [bool(re.match(r"[12] .{40}", line)) for line in lines]
    sets, rest = [], iter(range(len(lines)))
    for k in filter(is_data.__getitem__, rest):
        if next(rest, None) is None:
            raise InputError("the last TLE has only one line. Copy both of its lines.")
        name = lines[k - 1].removeprefix("0 ") if k and not is_data[k - 1] else ""
        sets.append(Tle(_repaired(lines[k], 1), _repaired(lines[k + 1], 2), name))
        if sets[-1].number != _catalogue_number(sets[-1].second[2:7]):
            raise InputError("the two lines of a TLE name different satellites. Copy it again.")
    if not sets:
        raise InputError("holds no TLE. Give its two lines, which start with 1 and 2.")
    return _of_one_satellite(sets, satellite)


def nearest_tle(sets: list[Tle], unix_s: float) -> Tle:
    return min(sets, key=lambda tle: abs(tle.epoch_unix_s - unix_s))


def _of_one_satellite(sets: list[Tle], satellite: str | None) -> list[Tle]:
    chosen = sets
    if satellite is not None:
        number, name = _catalogue_number(satellite), " ".join(satellite.lower().split())
        exact = [tle for tle in sets if number == tle.number or name == tle.name.lower()]
        chosen = exact or [tle for tle in sets if name in tle.name.lower()]
    if len({tle.number for tle in chosen}) == 1:
        return chosen
    known = list({t.number: f"{t.number} {t.name[:30]}".strip() for t in chosen or sets}.values())
    more = f" and {len(known) - _MOST_LISTED:,} more" if len(known) > _MOST_LISTED else ""
    held = "TLEs of" if chosen else f"no TLE of {satellite}, only of"
    raise InputError(
        f"holds {held} {', '.join(known[:_MOST_LISTED])}{more}. "
        "Choose one by its number, with `satellite`."
    )


def _catalogue_number(text: str) -> str:
    """Some sources pad it with zeros, and some with spaces."""
    return text.strip().upper().lstrip("0") or "0"


def _repaired(line: str, number: int) -> str:
    pattern, columns = _LAYOUTS[number - 1]
    fields = re.fullmatch(pattern, line, re.ASCII)
    if not fields:
        raise InputError(f"'{line[:80]}' is not line {number} of a TLE. Copy it again, whole.")
    line = columns.format(*fields.groups())
    if int(line[-1]) != compute_checksum(line):
        raise InputError(
            f"the TLE line '{line[:32]}...' ends in {line[-1]}, but its checksum is "
            f"{compute_checksum(line)}. Copy it again, or mend the last digit if you edited it."
        )
    return line
