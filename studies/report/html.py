"""report.html: one page that holds its own figures and loads nothing."""

from base64 import b64encode
from pathlib import Path

import jinja2
import pandas as pd

from ..loop.result import Result
from .figures import png
from .page import Table

_TEMPLATES = jinja2.Environment(
    loader=jinja2.FileSystemLoader(Path(__file__).parent),
    autoescape=True,
    trim_blocks=True,
    lstrip_blocks=True,
    undefined=jinja2.StrictUndefined,
)


def report_files(*results: Result) -> dict[str, str | bytes]:
    """The page and each of its figures, by file name. Several results make one page."""
    files: dict[str, str | bytes] = {}
    parts = []
    for result in results:
        page, pictures = result._page(), []
        for plot in page.plots:
            prefix = f"{result.name}-" if len(results) > 1 else ""
            picture = files[f"{prefix}{plot.name}.png"] = png(plot)
            pictures.append((plot.caption, b64encode(picture).decode()))
        parts.append(
            {
                "page": page,
                "pictures": pictures,
                "summary": result.summary(),
                "description": result.scenario.description if result.scenario else "",
                "assumptions": _assumptions(result),
            }
        )
    return files | {"report.html": _TEMPLATES.get_template("report.html.jinja").render(parts=parts)}


def _assumptions(result: Result) -> Table | None:
    if not result.scenario or not (assumed := result.scenario.assumptions()):
        return None
    rows = [(key, *entry) for key, entry in assumed.items()]
    note = "These values are not published. Check them before you rely on the result."
    return Table("Assumed values", pd.DataFrame(rows, columns=["Key", "Value", "Why"]), note)
