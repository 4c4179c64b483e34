"""despin margins."""

from typing import Annotated

import typer

from .common import (
    AsJson,
    Out,
    Overwrite,
    Plugins,
    ScenarioName,
    Settings,
    finish,
    numbers,
    prepare,
    words,
)


def margins(
    scenario: ScenarioName,
    steps: Annotated[
        str | None, typer.Option(metavar="1,3", help="Sampling steps to set side by side, in s.")
    ] = None,
    laws: Annotated[
        str | None, typer.Option(metavar="A,B", help="Detumbling laws to map, in place of its own.")
    ] = None,
    estimators: Annotated[
        str | None, typer.Option(metavar="A,B", help="Estimators to feed those laws with.")
    ] = None,
    settings: Settings = None,
    plugins: Plugins = None,
    out: Out = None,
    overwrite: Overwrite = False,
    as_json: AsJson = False,
) -> None:
    """Find margins, time constants, the spin-up boundary and the unloading budget."""
    from ..design import margins as study

    result = study.margins(
        scenario,
        prepare(settings, plugins),
        steps=numbers("--steps", steps),
        laws=words(laws),
        estimators=words(estimators),
    )
    finish(result, out, overwrite, as_json)
