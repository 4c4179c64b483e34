"""A table's columns as times and readings in SI units, row for row as the file has them."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

import numpy as np

from ....plant.errors import InputError
from ..model_field import EARTH_FIELD_T
from .cells import decimal_mark, numbers
from .clock import Clock, read_clock
from .columns import (
    GYRO,
    MAGNETOMETER,
    WHEELS,
    Sensor,
    listing,
    sensor_columns,
    strays,
    time_columns,
)
from .options import LogOptions
from .table import Table
from .units import FIELD

_UNIT_OPTIONS = {
    MAGNETOMETER.option: "mag_unit",
    GYRO.option: "gyro_unit",
    WHEELS.option: "wheel_unit",
}
_FILL_VALUES = (999, 9999, 99999, 999999, 32767, 32768, 65535)
_LARGEST = 1e6  # in SI units: beyond any sensor, and far from overflow


class Readings(NamedTuple):
    clock: Clock
    sensors: dict[str, np.ndarray]  # by option; [row, axis], NaN where a cell holds no reading
    lines: np.ndarray
    bad_lines: np.ndarray  # of rows that are not among these


def read_columns(
    table: Table, options: LogOptions, incidental: Sensor, notes: list[str], warnings: list[str]
) -> Readings:
    headers = table.headers
    times = time_columns(headers, table.first_row, options.get("time"))

    @contextmanager
    def unless_it_can_be_spared(sensor: Sensor) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            asked = options.get(sensor.option) or options.get(_UNIT_OPTIONS[sensor.option])
            if asked or sensor not in (WHEELS, incidental):
                raise
            verb = "are" if sensor is WHEELS else "is"
            warnings.append(f"The {sensor.noun} {verb} left out: {error}")

    chosen, absent = [], []
    for sensor in (MAGNETOMETER, GYRO, WHEELS):
        with unless_it_can_be_spared(sensor):
            given: Any = options.get(sensor.option)
            if columns := sensor_columns(sensor, headers, given):
                chosen.append((sensor, columns))
            elif given is None and sensor is not WHEELS:
                absent.append(sensor)
    if all(sensor is WHEELS for sensor, _ in chosen):
        sought = absent or [MAGNETOMETER, GYRO]
        raise InputError(
            f"no headers name {' or '.join(f'a {sensor.noun}' for sensor in sought)}, among "
            f"{listing(headers)}. Choose three columns with "
            f"{' or '.join(f'--{sensor.option}' for sensor in sought)}."
        )
    for sensor in absent:
        if some := strays(sensor, headers):
            warnings.append(
                f"The {sensor.noun} is left out: {listing(some)} make no x, y and z. "
                f"Choose its columns with --{sensor.option}."
            )
        else:
            notes.append(f"No headers name a {sensor.noun}. --{sensor.option} chooses one.")
    wanted = times + [k for _, columns in chosen for k in columns]
    if twice := [headers[k] for k in wanted if wanted.count(k) > 1]:
        raise InputError(f"{twice[0]} is taken for two things. Check --time, --mag and --gyro.")
    texts, lines, ragged_lines = table.cells(wanted)
    # Blank rows, rules, comments and repeated headers are no part of the record.
    is_record = np.strings.strip(texts[0], "-") != ""
    for column in texts[1:]:
        is_record[~is_record] = np.strings.strip(column[~is_record], "-") != ""
    is_record &= ~np.strings.startswith(texts[0], "#") & (texts[-1] != headers[wanted[-1]])
    cells = {k: texts.pop(0)[is_record] for k in wanted}
    lines = lines[is_record]
    mark = decimal_mark(
        {headers[k]: cells[k] for k in wanted}, table.separator, options.get("decimal")
    )

    header = " ".join(headers[k] for k in times)
    stamps = cells[times[0]]
    if len(times) == 2:
        stamps = np.strings.replace(stamps, " 00:00:00", "") + " " + cells[times[1]]
    notes.append(f"The time is read from {header}.")
    if header == "timestamp" and {"gyro_rad[0]", "magnetometer_ga[0]"} & set(headers):
        notes.append("The headers are those of a PX4 log, which counts microseconds from boot.")
        options = options | {"time_unit": options.get("time_unit") or "us"}
    try:
        clock = read_clock(header, stamps, mark, options, notes)
    except InputError as error:
        raise InputError(f"{'' if str(error)[0] == '-' else f'{header}: '}{error}") from None
    _require_some(header, clock.seconds, stamps, lines, "time", "Choose another with --time")

    sensors = {}
    for sensor, columns in chosen:
        named = {headers[k]: cells[k] for k in columns}
        if len(named) < len(columns):
            named = {f"{headers[k]} (column {k + 1})": cells[k] for k in columns}
        with unless_it_can_be_spared(sensor):
            sensors[sensor.option] = _in_si(sensor, named, mark, lines, options, notes, warnings)
    if not sensors.keys() - {WHEELS.option}:
        raise InputError("no headers name a magnetometer. Choose its columns with --mag.")
    return Readings(clock, sensors, lines, ragged_lines)


@np.errstate(over="ignore", invalid="ignore")
def _in_si(
    sensor: Sensor,
    columns: dict[str, np.ndarray],
    mark: str,
    lines: np.ndarray,
    options: LogOptions,
    notes: list[str],
    warnings: list[str],
) -> np.ndarray:
    quantity, key = sensor.quantity, _UNIT_OPTIONS[sensor.option]
    option, choices = f"--{key.replace('_', '-')}", ", ".join(quantity.units)
    parsed = [numbers(cells, mark, quantity) for cells in columns.values()]
    values, sizes = (np.column_stack(part) for part in zip(*parsed, strict=True))
    for (name, cells), column in zip(columns.items(), values.T, strict=True):
        way_out = f"Choose other columns with --{sensor.option}, or give --{sensor.option} none"
        _require_some(name, column, cells, lines, "number", way_out)
    if sensor is not WHEELS:
        values[_is_filled(values)] = np.nan

    names, units = ", ".join(columns), [quantity.split(name)[1] for name in columns]
    if (given := options.get(key)) is not None:
        if not (unit := quantity.unit(str(given))):
            raise InputError(f"{option}: there is no {given}. Choose from {choices}.")
        if others := sorted({other for other in units if other and other != unit}):
            warnings.append(f"The headers {names} say {others[0]}, but {option} {unit} is obeyed.")
        units = [unit] * len(units)
    lacking = np.isnan(sizes) & np.isfinite(values) & np.array([not unit for unit in units])
    if lacking.any():
        unit = _unit_by_size(values) if sensor is MAGNETOMETER and not any(units) else None
        if not unit or np.isfinite(sizes).any():
            name = list(columns)[lacking.any(axis=0).argmax()]
            raise InputError(f"{name}: names no known unit. Give {option}, from {choices}.")
        notes.append(
            f"{names} name no unit. Only in {unit} is their size that of the Earth's field."
        )
        units = [unit] * len(units)
    by_column = [quantity.size(unit) if unit else np.nan for unit in units]
    values = values * np.where(np.isnan(sizes), by_column, sizes)
    stated = (
        "the units of their cells"
        if np.isfinite(sizes).any()
        else ", ".join(dict.fromkeys(map(str, units)))
    )
    notes.append(f"The {sensor.noun}: {names}, in {stated}.")
    return np.where(np.abs(values) < _LARGEST, values, np.nan)


def _is_filled(values: np.ndarray) -> np.ndarray:
    """Rows with a logger's mark for no reading: on every axis, or on one and far out of range."""
    sizes = np.abs(values)
    marked = np.isin(sizes, _FILL_VALUES)
    if not marked.any():
        return marked[:, 0]
    others = sizes[~marked & np.isfinite(sizes)]
    far = sizes > 3 * (np.quantile(others, 0.99) if others.size else 0)
    return (marked & far).any(axis=1) | (marked[:, 0] & (np.ptp(values, axis=1) == 0))


def _unit_by_size(values: np.ndarray) -> str | None:
    strength = np.linalg.norm(values, axis=1)
    middle = np.median(strength[np.isfinite(strength)]) if np.isfinite(strength).any() else 0
    low, high = EARTH_FIELD_T
    return next((unit for unit in FIELD.units if low < middle * FIELD.size(unit) < high), None)


def _require_some(
    name: str, values: np.ndarray, cells: np.ndarray, lines: np.ndarray, noun: str, way_out: str
) -> None:
    """A few bad cells are dropouts. Many mean that the column is misunderstood."""
    unread = np.flatnonzero(~np.isfinite(values))
    garbled = [k for k in unread[:: len(unread) // 1000 + 1] if re.search(r"\d", cells[k])]
    if len(unread) == len(values) or len(garbled) * (len(unread) // 1000 + 1) > len(values) / 4:
        k = next(iter(garbled), 0)
        cell = (
            f"line {lines[k]} holds '{cells[k][:40]}', which is no {noun}"
            if len(values)
            else "is empty"
        )
        raise InputError(f"{name}: {cell}. {way_out}.")
