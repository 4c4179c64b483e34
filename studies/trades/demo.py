"""The tour: both spacecraft, on every estimator, at 1 s and 3 s."""

from collections.abc import Mapping
from dataclasses import dataclass

from ..loop.folder import Content
from ..loop.result import Result
from .compare import CompareResult, compare


@dataclass(kw_only=True, repr=False, eq=False)
class DemoResult(Result):
    _command = "demo"

    comparisons: list[CompareResult]

    def _files(self) -> Mapping[str, Content]:
        return {
            f"{part.name}-{name}": content
            for part in self.comparisons
            for name, content in {"scenario.toml": part.scenario.as_toml(), **part._files()}.items()
        }


def demo(*, runs: int = 64, progress: bool = False) -> DemoResult:
    """`compare` on isoi-detumble and on aist2d-unload, as one result."""
    names = ("isoi-detumble", "aist2d-unload")
    parts = [compare(name, steps=(1, 3), runs=runs, progress=progress) for name in names]
    return DemoResult(
        name="despin",
        inputs={"runs": runs},
        metrics={part.name: part.metrics for part in parts},
        warnings=[f"{part.name}: {warning}" for part in parts for warning in part.warnings],
        comparisons=parts,
    )
