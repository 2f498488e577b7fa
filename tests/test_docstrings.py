"""`help()` explains every argument of all that users call."""

import inspect
import re

import pytest

import jaxmnl
from tests.compatibility.snapshot import PLUMBING, is_made_by_users

# An entry is `name: words`, `name (METAVAR): words`, or several names with commas between them.
ENTRY = re.compile(r"^ {4}(\*{0,2}\w+(?:, \w+)*)(?: \(.*?\))?: +\S", re.M)
SECTION = re.compile(r"^(?:Args|Attributes):\n((?:(?: {4}.*)?\n)*)", re.M)


def callables():
    """The public functions, the classes that users make, and the methods of results."""
    for name in jaxmnl.__all__:
        value = getattr(jaxmnl, name)
        if not inspect.isclass(value) or is_made_by_users(name):
            yield pytest.param(value, id=name)
            continue
        for method, function in vars(value).items():
            if inspect.isfunction(function) and not method.startswith(("_", *PLUMBING)):
                yield pytest.param(function, id=f"{name}.{method}")


def explained(docstring):
    entries = ENTRY.findall("".join(SECTION.findall(docstring + "\n")))
    return {name.lstrip("*") for entry in entries for name in entry.split(", ")}


@pytest.mark.parametrize("public", list(callables()))
def test_the_docstring_explains_each_argument_and_no_other(public):
    arguments = set(inspect.signature(public).parameters) - {"self"}
    assert explained(inspect.getdoc(public) or "") == arguments


def test_only_an_entry_with_words_counts():
    docstring = (
        "Uses `a`.\n\nArgs:\n    b, c: Two,\n        d: not one.\n    e:\n\nReturns:\n    f: No."
    )
    assert explained(docstring) == {"b", "c"}
