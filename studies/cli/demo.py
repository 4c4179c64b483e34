"""despin demo."""

from .campaigns import Runs
from .common import AsJson, Out, Overwrite, finish


def demo(
    runs: Runs = 64, out: Out = None, overwrite: Overwrite = False, as_json: AsJson = False
) -> None:
    """Compare every estimator on both spacecraft, in one report."""
    from ..loop.folder import Folder
    from ..loop.result import study_of
    from ..trades.demo import demo

    if out:  # a folder that cannot take it is refused now, and not a minute later
        Folder(out, study_of("demo", None, {"runs": runs}), overwrite)
    finish(demo(runs=runs, progress=True), out, overwrite, as_json)
