"""The units of a log, however they are spelled in a header, a cell or an option."""

# ruff: noqa: RUF001 (the Cyrillic is meant)

import math
import re
import unicodedata
from functools import lru_cache
from typing import NamedTuple

from ....plant.algebra import DEGREE


class Quantity(NamedTuple):
    """Each unit's size in SI, and its other spellings, without their punctuation."""

    units: dict[str, tuple[float, str]]

    def unit(self, spelling: str) -> str | None:
        key = "".join(words_of(spelling))
        for name, (_, others) in self.units.items():
            if key in ("".join(words_of(name)), *others.split()):
                return name
        return None

    def size(self, unit: str) -> float:
        return self.units[unit][0]

    def split(self, header: str) -> tuple[list[str], str | None]:
        """The words of a header's name, and its unit. Only an axis may follow the unit."""
        words = words_of(header)
        if re.search(r"[(\[,][^)\]]*\d[^)\]]*[^\W\d]", header):  # a scaled unit, as in (10 nT)
            return words, None
        ends = [len(words)]
        if words[-1:] and words[-1] in ["x", "y", "z", "0", "1", "2", "3", "4"]:
            ends.append(len(words) - 1)
        for end in ends:
            for start in range(max(1, end - 4), end):
                if unit := self.unit(" ".join(words[start:end])):
                    return words[:start] + words[end:], unit
        return words, None


def _per(tops: str, bottoms: str = "s sec second с сек") -> str:
    forms = ("{}{}", "{}per{}", "{}{}1")
    return " ".join(f.format(a, b) for a in tops.split() for b in bottoms.split() for f in forms)


_DEGREES = "deg degree degrees град"
FIELD = Quantity(
    {
        "nT": (1e-9, "nanotesla nanoteslas gamma нтл"),
        "uT": (1e-6, "microtesla microteslas мктл"),
        "mT": (1e-3, "millitesla мтл"),
        "T": (1.0, "tesla teslas тл"),
        "mG": (1e-7, "milligauss mgauss mgs mga мгс"),
        "G": (1e-4, "gauss gs ga гс"),
    }
)
RATE = Quantity(
    {
        "deg/s": (DEGREE, f"dps {_per(_DEGREES)}"),
        "rad/s": (1.0, f"rad radps {_per('rad radian radians рад')}"),
        "mdeg/s": (DEGREE / 1000, "mdps"),
        "mrad/s": (1e-3, ""),
        "deg/h": (DEGREE / 3600, f"dph {_per(_DEGREES, 'h hr hour ч')}"),
        "rpm": (math.pi / 30, "revmin обмин"),
    }
)
TIME = Quantity(
    {
        "s": (1.0, "sec secs second seconds с сек"),
        "ms": (1e-3, "msec millis milliseconds мс"),
        "us": (1e-6, "usec micros microseconds мкс"),
        "ns": (1e-9, "nsec nanos nanoseconds нс"),
        "min": (60.0, "minutes мин"),
        "h": (3600.0, "hr hours ч"),
        "day": (86400.0, "days сут"),
    }
)


@lru_cache(maxsize=4096)
def _words(text: str) -> tuple[str, ...]:
    plain = unicodedata.normalize("NFKC", text.replace("º", "°")).casefold()
    plain = plain.replace("°", " deg ").replace("\u03bc", "u")
    return tuple(re.findall(r"[^\W\d_]+|\d+", plain))


def words_of(text: str) -> list[str]:
    """Runs of letters and runs of digits, in lower case."""
    return list(_words(text[:200]))


def is_unit(text: str) -> bool:
    return any(quantity.unit(text) for quantity in (FIELD, RATE, TIME))
