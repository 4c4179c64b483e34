"""despin list, and despin init."""

import json
from pathlib import Path
from typing import Annotated

import typer

from ..loop.printable import printable


def list_(
    as_json: Annotated[bool, typer.Option("--json", help="Print the list as JSON.")] = False,
) -> None:
    """Show the built-in scenarios and spacecraft."""
    from ..loop.catalogue import built_ins

    table = built_ins()
    if as_json:
        print(json.dumps(table.to_dict("records"), indent=2))
        return
    for kind, rows in table.groupby("kind"):
        print("Scenarios:" if kind == "scenario" else "\nSpacecraft, for a scenario to extend:")
        for row in rows.itertuples():
            print(f"  {row.name:<16} {row.description}")


def init(
    name: Annotated[str, typer.Argument(metavar="NAME", help="A built-in, from `despin list`.")],
    file: Annotated[Path | None, typer.Argument(help="By default NAME.toml.")] = None,
) -> None:
    """Write a built-in as a commented scenario file to edit."""
    from ..loop import catalogue

    path = catalogue.init(name, file)
    print(printable(f"Wrote {path}. Edit it, then: despin run {path}"))
