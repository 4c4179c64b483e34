"""Turns pydantic's list of errors into one plain message."""

import reprlib

from pydantic import ValidationError

from ...plant.errors import BadKeyError, suggestion

_NEEDS = {
    "float_type": "a number, with a decimal point and no unit or quotes",
    "int_type": "a whole number",
    "bool_type": "true or false",
    "string_type": "text in quotes",
    "tuple_type": "a list in brackets",
    "finite_number": "a finite number",
    "greater_than": "more than {gt:g}",
    "greater_than_equal": "{ge:g} or more",
    "less_than": "less than {lt:g}",
    "less_than_equal": "{le:g} or less",
    "too_short": "at least {min_length}",
    "too_long": "at most {max_length}",
    "model_type": "a table of keys",
    "dict_type": "a table of keys",
}


def first_fault(error: ValidationError) -> BadKeyError:
    fault = error.errors()[0]
    path = [part for part in fault["loc"] if isinstance(part, str)]
    kind, context, given = fault["type"], fault.get("ctx", {}), reprlib.repr(fault["input"])
    cause = context.get("error")
    if isinstance(cause, BadKeyError):
        return BadKeyError(".".join([*path, str(cause.key)]), cause.problem)
    if cause is not None:
        problem = str(cause)
    elif kind == "missing":
        problem = "is missing, and has no default. Add it."
    elif kind == "literal_error":
        choices = context["expected"].replace(" or ", ", ").replace("'", "").split(", ")
        problem = f"there is no {given}. {suggestion(str(fault['input']), choices)}"
    elif kind in _NEEDS:
        problem = f"{given} will not do. Give {_NEEDS[kind].format(**context)}."
    else:
        problem = f"{given} will not do. {fault['msg']}."
    return BadKeyError(".".join(path), problem)
