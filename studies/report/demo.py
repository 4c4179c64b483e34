"""The report of the tour: its comparisons on one page."""

from ..trades.demo import DemoResult
from . import compare
from .page import Page, assumed_values


def page(result: DemoResult) -> Page:
    parts = {part.name: compare.page(part) for part in result.comparisons}
    return Page(
        "What rate-estimator error costs",
        "\n".join(f"{name}: {part.answer}" for name, part in parts.items()),
        [
            t._replace(title=f"{name}: {t.title}")
            for name, part in parts.items()
            for t in part.tables
        ],
        [
            plot._replace(name=f"{name}-{plot.name}", caption=f"{name}: {plot.caption}")
            for name, part in parts.items()
            for plot in part.plots
        ],
        list(dict.fromkeys(note for part in parts.values() for note in part.notes)),
        [table for part in result.comparisons for table in assumed_values(part.scenario)],
    )
