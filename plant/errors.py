"""The errors that a user can mend."""

from collections.abc import Iterable
from difflib import get_close_matches


class InputError(ValueError):
    """Bad input. The message names the place, the cause and the way out."""


class BadKeyError(InputError):
    """A fault in one key. Whoever knows the table and the file puts them in front."""

    def __init__(self, key: str, problem: str) -> None:
        super().__init__(key, problem)
        self.key, self.problem = key, problem

    def __str__(self) -> str:
        return f"{self.key}: {self.problem}"


def suggestion(word: str, choices: Iterable[str]) -> str:
    """The way out of a name that is not among the choices."""
    choices = list(choices)
    longer = [choice for choice in choices if word and choice.startswith(word.lower())]
    nearest = get_close_matches(word.lower(), longer or choices, n=1, cutoff=0 if longer else 0.6)
    return f"Did you mean {nearest[0]}?" if nearest else f"Choose from {', '.join(choices)}."
