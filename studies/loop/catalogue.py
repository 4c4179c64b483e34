"""The built-in scenarios and spacecraft."""

import tomllib
from pathlib import Path

from ...plant.errors import InputError, suggestion

_FOLDERS = {
    "scenario": Path(__file__).parent / "scenarios",
    "spacecraft": Path(__file__).parents[2] / "plant" / "spacecraft",
}


def built_in_files() -> dict[str, Path]:
    return {path.stem: path for folder in _FOLDERS.values() for path in sorted(folder.glob("*.toml"))}


def built_ins() -> list[dict[str, str]]:
    """The name, the kind and the description of each."""
    kinds = {folder: kind for kind, folder in _FOLDERS.items()}
    return [
        {
            "name": name,
            "kind": kinds[path.parent],
            "description": tomllib.loads(path.read_text("utf-8"))["description"],
        }
        for name, path in built_in_files().items()
    ]


def built_in_text(name: str) -> str:
    files = built_in_files()
    if name not in files:
        raise InputError(f"{name}: is not a built-in. {suggestion(name, files)}")
    return files[name].read_text("utf-8")
