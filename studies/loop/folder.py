"""An output folder. It holds one study, whole or not at all, and never costs the user a file."""

import hashlib
import json
import os
import re
import shutil
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from itertools import takewhile
from pathlib import Path
from typing import Any, TypeAlias

import pandas as pd

from ...plant.errors import InputError

FORMAT = 1
Content: TypeAlias = str | bytes | Iterator[bytes] | pd.DataFrame
PathLike: TypeAlias = str | os.PathLike[str]

_MANIFEST = "study.json"
_PARTIAL = ".partial"
_CHUNKS = "chunks"
_LITTER = (_PARTIAL, ".DS_Store", "Thumbs.db")
_WAY_OUT = "Choose another --out, or add --overwrite"


def fingerprint(value: Any) -> str:
    """Names whatever JSON can hold."""
    return hashlib.sha256(json.dumps(value, sort_keys=True, default=str).encode()).hexdigest()[:16]


def file_digest(path: PathLike) -> str:
    with Path(path).open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()[:16]


class Folder:
    """`study.json` names the study and the files that are its own. No other file is touched."""

    def __init__(self, path: PathLike, study: str, overwrite: bool = False) -> None:
        """Refuses at once a folder that cannot take this study. It writes nothing yet."""
        self.path, self._study = Path(path), study
        with self._explained():
            manifest = self._manifest()
            self._owned: dict[str, list[str]] = manifest.get("files", {})
            self._holds_another = manifest.get("study", study) != study
            if not overwrite:
                self._check_nothing_is_lost(manifest)

    def check_free(self, names: Iterable[str]) -> None:
        for name in names:
            if os.path.lexists(self.path / name) and name not in self._owned:
                raise InputError(f"{self.path / name}: is your own file. Choose another --out.")

    def write(self, files: Mapping[str, Content]) -> None:
        """Put these in place of the study's files, in order, once all are on the disk."""
        self.check_free(files)
        with self._staging() as staging:
            for name, content in files.items():
                _write(staging / name, content)
            new = {name: [file_digest(staging / name)] for name in files}
            # Until the last file has moved, either version of each is the study's own.
            old = self._owned
            self._record(staging, {n: old.get(n, []) + new.get(n, []) for n in old | new})
            for name in old.keys() - new.keys():
                (self.path / name).unlink(missing_ok=True)
            for name in files:
                (staging / name).replace(self.path / name)
            self._record(staging, new)

    def claim(self) -> None:
        """Make the folder this study's, before any chunk of a campaign goes into it."""
        with self._staging() as staging:
            if self._holds_another:
                for name in self._owned:
                    (self.path / name).unlink(missing_ok=True)
                self._owned = {}
            self._record(staging, self._owned)

    def read_chunk(self, name: str) -> bytes | None:
        with suppress(OSError):
            return (self.path / _CHUNKS / f"{name}.chunk").read_bytes()
        return None

    def write_chunk(self, name: str, content: bytes) -> None:
        chunk = self.path / _CHUNKS / f"{name}.chunk"
        partial = chunk.with_suffix(_PARTIAL)
        with self._explained():
            chunk.parent.mkdir(exist_ok=True)
            _write(partial, content)
            partial.replace(chunk)

    def _record(self, staging: Path, owned: dict[str, list[str]]) -> None:
        if self._holds_another:
            for pattern in ("*.chunk", f"*{_PARTIAL}"):
                for chunk in (self.path / _CHUNKS).glob(pattern):
                    chunk.unlink()
            with suppress(OSError):
                (self.path / _CHUNKS).rmdir()
        manifest = {"format": FORMAT, "study": self._study, "files": owned}
        _write(staging / _MANIFEST, json.dumps(manifest, indent=2))
        (staging / _MANIFEST).replace(self.path / _MANIFEST)
        self._owned, self._holds_another = owned, False

    def _manifest(self) -> dict[str, Any]:
        file = self.path / _MANIFEST
        if self.path.exists() and not self.path.is_dir():
            raise InputError(f"{self.path}: is a file. Give --out a folder.")
        if not file.exists():
            return {}
        try:
            manifest = json.loads(file.read_bytes())
            newer = manifest["format"] > FORMAT
            sound = newer or (manifest["study"] and all(map(_is_entry, manifest["files"].items())))
        except (ValueError, KeyError, TypeError, AttributeError):
            newer = sound = False
        if newer:
            raise InputError(f"{self.path}: was written by a newer despin. Upgrade despin.")
        if not sound:
            raise InputError(f"{file}: is not despin's, or is damaged. Choose another --out.")
        return manifest

    def _check_nothing_is_lost(self, manifest: dict[str, Any]) -> None:
        if self._holds_another:
            raise InputError(f"{self.path}: holds a different study. {_WAY_OUT} to replace it.")
        present = {path.name for path in self.path.glob("*")} - set(_LITTER)
        if present and not manifest:
            raise InputError(f"{self.path}: holds other files. {_WAY_OUT} to write beside them.")
        for name in present & self._owned.keys():
            if file_digest(self.path / name) not in self._owned[name]:
                raise InputError(f"{self.path / name}: has been edited. {_WAY_OUT} to replace it.")

    @contextmanager
    def _staging(self) -> Iterator[Path]:
        staging = self.path / _PARTIAL
        with self._explained():
            missing = list(takewhile(lambda path: not path.exists(), staging.parents))
            try:
                staging.mkdir(parents=True, exist_ok=True)
                yield staging
            finally:
                shutil.rmtree(staging, ignore_errors=True)
                for path in missing:
                    with suppress(OSError):
                        path.rmdir()  # which only an empty folder allows

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise InputError(
                f"{self.path}: cannot be written ({error.strerror or error}). "
                "Mend that and run the same command again, or choose another --out."
            ) from None


def _is_entry(entry: tuple[str, Any]) -> bool:
    """A manifest must not be able to name a file outside its folder."""
    name, digests = entry
    return bool(re.fullmatch(r"\w[\w.-]*", name)) and isinstance(digests, list)


def _write(path: Path, content: Content) -> None:
    with path.open("wb") as file:
        if isinstance(content, pd.DataFrame):
            _inert_table(content).to_csv(file, index=False, lineterminator="\n")
        elif isinstance(content, Iterator):
            file.writelines(content)
        else:
            file.write(content.encode(errors="replace") if isinstance(content, str) else content)
        file.flush()
        os.fsync(file.fileno())


def _inert_table(table: pd.DataFrame) -> pd.DataFrame:
    """Spreadsheets run a cell that starts like a formula, unless an apostrophe comes first."""

    def inert(cell: Any) -> Any:
        runs = isinstance(cell, str) and cell.lstrip().startswith(("=", "+", "-", "@"))
        return f"'{cell}" if runs else cell

    texts = table.select_dtypes(exclude=["number", "bool", "datetime", "datetimetz"])
    inert_texts = {name: column.map(inert) for name, column in texts.items()}
    return table.assign(**inert_texts).rename(columns=inert)
