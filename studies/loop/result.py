"""What every command gives back."""

import json
import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from importlib import import_module
from importlib.metadata import version
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from ...plant import igrf
from ...plant.section import Block
from .folder import FORMAT, Content, Folder, PathLike, fingerprint
from .scenario import Scenario

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(kw_only=True, repr=False, eq=False)
class Result:
    """`metrics` and `warnings` are those of summary.json. Each command adds its DataFrames."""

    _command: ClassVar[str]  # also names the module of `report` that lays out its page

    name: str
    metrics: dict[str, Any]
    warnings: list[str] = field(default_factory=list)
    scenario: Scenario | None = None
    """Fully resolved."""
    inputs: dict[str, Any] = field(default_factory=dict)
    """All but the scenario that decides the result: options, and digests of files."""

    def summary(self) -> dict[str, Any]:
        """The content of summary.json. What is not finite is None."""
        summary = {
            "format": FORMAT,
            "version": version("despin"),
            "command": self._command,
            "name": self.name,
            "field": self.scenario.field.generation if self.scenario else igrf.GENERATION,
            "inputs": self.inputs,
            "metrics": self.metrics,
        }
        return strict(summary | self._details() | {"warnings": self.warnings})

    def plot(self, name: str | None = None) -> "Figure":
        """The report's figures in one matplotlib figure, or the one of this name."""
        from ..report.figures import on_screen

        return on_screen(self._page().plots, name)

    def save(self, out: PathLike, *, overwrite: bool = False) -> Path:
        """Write the report, the figures and the data into a folder. Gives the report's path."""
        from ..report.html import report_files

        folder = Folder(out, self._study, overwrite)
        files = {"scenario.toml": self.scenario.as_toml()} if self.scenario else {}
        summary = {"summary.json": json.dumps(self.summary(), indent=2) + "\n"}
        folder.write({**files, **self._files(), **report_files(self), **summary})
        return folder.path / "report.html"

    def __repr__(self) -> str:
        return f"<{self._command} {self.name}: {self._page().answer}>"

    @property
    def _study(self) -> str:
        return study_of(self._command, self.scenario, self.inputs)

    def _files(self) -> Mapping[str, Content]:
        """The command's own files, by name."""
        return {}

    def _details(self) -> dict[str, Any]:
        """The command's own keys of summary.json."""
        return {}

    def _page(self) -> Any:
        return import_module(f"..report.{self._command}", __package__).page(self)


def study_of(command: str, scenario: Scenario | None, inputs: dict[str, Any]) -> str:
    """Equal for two results only if one may replace the other.

    Keys at their defaults are left out, so that a release which adds one still knows old folders.
    """
    if scenario is None:
        return fingerprint([command, strict(inputs)])
    kinds = [part.kind for _, part in scenario if isinstance(part, Block)]
    return fingerprint([command, kinds, scenario.model_dump(exclude_defaults=True), strict(inputs)])


def strict(value: Any) -> Any:
    """As strict JSON can hold it: what is not finite is None."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): strict(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [strict(item) for item in value]
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    return value if value is None or isinstance(value, int | str) else str(value)
