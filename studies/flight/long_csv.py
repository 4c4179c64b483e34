"""A long table of numbers as CSV. pandas would take most of a minute for a million rows."""

import numpy as np
import pandas as pd

from ..loop.folder import Content

_DECIMALS = 6
_LARGEST = 1e12
_CHUNK_ROWS = 20_000


def long_csv(table: pd.DataFrame) -> Content:
    """To six decimals, with NaN as an empty cell. A short table is left to pandas."""
    if len(table) < _CHUNK_ROWS:
        return table.round(9)
    parts = [table[:0].to_csv(index=False, lineterminator="\n").encode()]
    columns = [column.to_numpy(float) for _, column in table.items()]
    for first in range(0, len(table), _CHUNK_ROWS):
        places = np.vstack([_places(column[first : first + _CHUNK_ROWS]) for column in columns])
        places[-1] = ord("\n")
        parts.append(places.T.tobytes().replace(b"\0", b""))
    return b"".join(parts)


def _places(values: np.ndarray) -> np.ndarray:
    """The characters of each number and its comma, as [place, row], with zero for none."""
    known = np.abs(values) < _LARGEST
    sizes = np.where(known, np.abs(values), 0)
    decimals = _DECIMALS if (sizes != np.floor(sizes)).any() else 0
    rest = np.rint(sizes * 10**decimals).astype(np.int64)
    places: list[np.ndarray] = []
    while len(places) <= decimals or rest.any():
        higher = rest // 10
        digit = (rest - 10 * higher).astype(np.uint8) + ord("0")
        places.append(digit if len(places) <= decimals else digit * (rest > 0))
        rest = higher
    if decimals:
        places.insert(decimals, np.full(len(values), ord("."), np.uint8))
    places.append((values < 0) * np.uint8(ord("-")))
    return np.vstack([np.array(places[::-1]) * known, np.full(len(values), ord(","), np.uint8)])
