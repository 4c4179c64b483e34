"""What many tests share."""

import io
import json
from contextlib import redirect_stderr, redirect_stdout
from pathlib import Path
from typing import NamedTuple

from despin.studies.cli import main

ROOT = Path(__file__).parents[1]
DATA = ROOT / "tests" / "data"
REFERENCE = DATA / "reference"


class Outcome(NamedTuple):
    code: int
    out: str
    err: str

    @property
    def summary(self):
        """Of a command given --json."""
        assert self.code == 0, self.err
        return json.loads(self.out)


def despin(*arguments):
    """Runs the command in this process."""
    out, err, code = io.StringIO(), io.StringIO(), 0
    with redirect_stdout(out), redirect_stderr(err):
        try:
            main([str(argument) for argument in arguments])
        except SystemExit as end:
            code = end.code
    return Outcome(code, out.getvalue(), err.getvalue())
