"""Files of format 1. Never rewrite these samples: every later release must open them."""

import json
import shutil
import tomllib
from pathlib import Path

import pandas as pd
import pytest

from despin import studies
from support import DATA, despin

STORED = DATA / "stored"


def leaves(table, prefix=""):
    for key, value in table.items():
        if isinstance(value, dict):
            yield from leaves(value, f"{prefix}{key}.")
        else:
            yield prefix + key, value


@pytest.mark.parametrize("name", ["scenario.toml", "sweep/scenario.toml"])
def test_a_stored_scenario_opens_whole(name):
    written = dict(leaves(tomllib.loads((STORED / name).read_text("utf-8"))))
    opened = dict(leaves(tomllib.loads(studies.load(STORED / name).as_toml())))
    assert len(written) > 80 and {key: opened[key] for key in written} == written


def test_a_stored_folder_is_known_as_its_study_and_gives_its_runs_again():
    shutil.copytree(STORED / "sweep", "sweep")
    options = ["--vary", "run.step_s=1,3", "--runs", 4, "--out", "sweep", "--json"]
    summary = despin("sweep", STORED / "sweep" / "scenario.toml", *options).summary
    stored = pd.read_csv(STORED / "sweep" / "runs.csv")
    pd.testing.assert_frame_equal(pd.read_csv("sweep/runs.csv")[list(stored)], stored, rtol=0.02)
    assert json.loads(Path(STORED, "sweep", "summary.json").read_text()).keys() <= summary.keys()
