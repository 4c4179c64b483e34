"""Which columns hold the clock and each sensor: as the user names them, or as the headers tell."""

# ruff: noqa: RUF001 (the Cyrillic is meant)

import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from ....plant.errors import InputError, suggestion
from .units import FIELD, RATE, TIME, Quantity, words_of

Names = str | Sequence[str] | None

_AXES = ("xyz", "012", "123")
_LOOKALIKES = str.maketrans("ху", "xy")
_DERIVED = re.compile(
    r"\b(est|sigma|std|bias|offset|err|model|igrf|ref|cmd|target|torq|temp|dipole|bound|dot|cur)"
)
_WHEEL = re.compile(r"wheel|\brw|махов|\bдм\b")
_CLOCKS = re.compile(r"time|date|stamp|\b(utc|unix|epoch|clock|elapsed|m?jd)\b|врем|дата")
_PLAIN_CLOCK = re.compile(
    r"(t|met|m?jd|time|date|stamp|utc|gmt|msk|unix|epoch|elapsed|iso|sec(ond)?s|время|дата|и|мск)+"
)


class Sensor(NamedTuple):
    option: str
    noun: str
    quantity: Quantity
    named: str  # a pattern for the headers that say which instrument this is
    hinted: str  # and for those that only name the quantity


MAGNETOMETER = Sensor(
    "mag", "magnetometer", FIELD, r"mag(?!nitude)|\b(mgm|mtm|tam)\b|магн", r"field|пол|инд|^[bhmв]$"
)
GYRO = Sensor("gyro", "gyro", RATE, r"gyr|гиро|\bдус\b", r"rate|omega|ang.*vel|угл.*скор|^[wgω]$")
WHEELS = Sensor("wheels", "wheels", RATE, "", "")


def time_columns(headers: list[str], first_row: list[str], given: Names) -> list[int]:
    """One column, or a date and a time of day."""
    if given is not None:
        return _named("--time", headers, given, TIME, (1, 2))
    stems = [" ".join(TIME.split(header)[0]) for header in headers]
    plain = [k for k, stem in enumerate(stems) if _PLAIN_CLOCK.fullmatch(stem.replace(" ", ""))]
    found = plain or [k for k, stem in enumerate(stems) if _CLOCKS.search(stem)]
    cells = first_row + [""] * len(headers)
    clocks = [k for k in range(len(headers)) if re.search(r"\d:\d\d:\d\d", cells[k])]
    found = found or clocks
    dates = [k for k in found if re.search("date|дата", stems[k]) and k not in clocks]
    if len(found) == 2 and len(dates) == 1 and set(found) - set(dates) <= set(clocks):
        return dates + [k for k in found if k not in dates]
    if len(found) == 1:
        return found
    if found:
        listed = ", ".join(headers[k] for k in found)
        raise InputError(f"the time could be any of {listed}. Choose with --time.")
    raise InputError(f"no header names a time, among {listing(headers)}. Choose with --time.")


def sensor_columns(sensor: Sensor, headers: list[str], given: Names) -> list[int]:
    """x, y and z, or every wheel. Empty if the log has no such sensor."""
    option = f"--{sensor.option}"
    if isinstance(given, str) and given.strip().lower() == "none":
        return []
    if given is not None:
        return _named(option, headers, given, sensor.quantity, () if sensor is WHEELS else (3,))
    if sensor is WHEELS:
        split = [(" ".join(words), unit) for words, unit in map(RATE.split, headers)]
        return [
            k
            for k, (stem, unit) in enumerate(split)
            if _WHEEL.search(stem) and not _DERIVED.search(stem) and (unit or "speed" in stem)
        ]
    named, hinted = [], []
    for stem, triple in _triples(headers, sensor.quantity):
        # g is also an accelerometer's unit, and T a temperature.
        unit = sensor.quantity.split(headers[triple[0]])[1]
        if _DERIVED.search(stem) or _WHEEL.search(stem):
            continue
        if re.search(sensor.named, stem):
            named.append(triple)
        elif re.search(sensor.hinted, stem) or unit not in (None, "G", "mG", "T", "rpm"):
            hinted.append(triple)
    found = named or hinted
    if len(found) > 1:
        choices = " or ".join(_as_option(headers, triple) for triple in found[:6])
        raise InputError(f"the {sensor.noun} could be {choices}. Choose with {option}.")
    return found[0] if found else []


def strays(sensor: Sensor, headers: list[str]) -> list[str]:
    """Headers that name this sensor, for when they make no set of three axes."""
    return [header for header in headers if re.search(sensor.named, " ".join(words_of(header)))]


def listing(headers: list[str]) -> str:
    return ", ".join(header[:40] for header in headers[:40] if header) + ", ..." * (
        len(headers) > 40
    )


def _triples(headers: list[str], quantity: Quantity) -> Iterator[tuple[str, list[int]]]:
    """Every three headers that differ only in an axis, with the rest of their name."""
    groups: dict[tuple[str, str], dict[str, list[int]]] = {}
    for k, header in enumerate(headers):
        name = " ".join(quantity.split(header)[0])
        for axis in re.finditer(r"[xyz]\b|\b[xyz]|\b[0-3]\b", name.translate(_LOOKALIKES)):
            around = name[: axis.start()], name[axis.end() :]
            groups.setdefault(around, {}).setdefault(axis[0], []).append(k)
    lettered = {
        k for axes in groups.values() if set(axes) == set("xyz") for a in axes for k in axes[a]
    }
    for around, axes in groups.items():
        order = next((order for order in _AXES if set(order) == set(axes)), "")
        if order == "xyz" or (order and axes[order[0]][0] not in lettered):
            stem = " ".join(" ".join(around).split())
            for copy in range(max(map(len, axes.values()))):
                yield stem, [axes[axis][min(copy, len(axes[axis]) - 1)] for axis in order]


def _as_option(headers: list[str], columns: list[int]) -> str:
    plain = all(headers.count(headers[k]) == 1 and "," not in headers[k] for k in columns)
    return ",".join(headers[k] if plain else str(k + 1) for k in columns)


def _named(
    option: str, headers: list[str], given: Names, quantity: Quantity, counts: tuple[int, ...]
) -> list[int]:
    """By header, by header without its case and unit, or by number from 1."""
    if isinstance(given, str):
        given = [given] if given in headers else given.split(",")
    found = []
    for name in (str(name).strip() for name in given or ()):
        words = words_of(name)
        matches = (
            [k for k, header in enumerate(headers) if header == name]
            or [k for k, h in enumerate(headers) if words and words == words_of(h)]
            or [k for k, h in enumerate(headers) if words and words == quantity.split(h)[0]]
            or [k for k in range(len(headers)) if name == str(k + 1)]
        )
        if not matches:
            raise InputError(
                f"{option}: there is no column {name}. {suggestion(name, headers[:99])}"
            )
        if len(matches) > 1:
            places = " and ".join(str(k + 1) for k in matches)
            raise InputError(f"{option}: columns {places} are both {name}. Give the number of one.")
        found += matches
    if len(set(found)) < len(found) or (counts and len(found) not in counts):
        wanted = " or ".join(map(str, counts)) or "only"
        raise InputError(f"{option}: needs {wanted} different columns, with commas between them.")
    return found
