"""Lets a function take the fields of `Reading` as keywords, without listing them again."""

import inspect
import re
from collections.abc import Callable, Mapping
from dataclasses import fields
from typing import Any, TypeVar

from data.readers.options import Reading

_Function = TypeVar("_Function", bound=Callable[..., object])

_KEYWORD_FIELDS = {
    field.name: field for field in fields(Reading) if not field.metadata.get("internal")
}
# In a NumPy-style docstring, a parameter is a line "name : type" and the indented lines below it.
_DOCSTRING_ENTRY = re.compile(r"^(?P<name>\w+) : .*\n(?: {4}.*\n)+", re.MULTILINE)
_CATCH_ALL_ENTRY = re.compile(r"^\*\*\w+\n(?: {4}.*\n)+", re.MULTILINE)


def reading_from_keywords(keywords: Mapping[str, Any], function_name: str) -> Reading:
    """Return the `Reading` that a function's keywords describe, refusing unknown ones."""
    for name in keywords:
        if name not in _KEYWORD_FIELDS:
            raise TypeError(f"{function_name}() got an unexpected keyword argument {name!r}")
    return Reading(**keywords)


def shows_reading_keywords(function: _Function) -> _Function:
    """Spell out a function's `**keywords` in its signature and docstring, as `help` shows them."""
    function.__dict__["__signature__"] = _signature_with_keywords(function)
    docstring = inspect.getdoc(function)
    if docstring is not None:  # `python -OO` drops docstrings.
        before, after = _CATCH_ALL_ENTRY.split(docstring)
        function.__doc__ = before + _keyword_entries() + after
    return function


def _signature_with_keywords(function: Callable[..., object]) -> inspect.Signature:
    signature = inspect.signature(function)
    parameters = [each for each in signature.parameters.values() if each.kind != each.VAR_KEYWORD]
    for name, field in _KEYWORD_FIELDS.items():
        keyword = inspect.Parameter(
            name, inspect.Parameter.KEYWORD_ONLY, default=field.default, annotation=field.type
        )
        parameters.append(keyword)
    return signature.replace(parameters=parameters)


def _keyword_entries() -> str:
    """Return the entries of `Reading`'s docstring that describe keywords."""
    entries = _DOCSTRING_ENTRY.finditer(inspect.getdoc(Reading) or "")
    return "".join(entry.group() for entry in entries if entry["name"] in _KEYWORD_FIELDS)
