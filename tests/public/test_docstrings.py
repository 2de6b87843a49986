"""`help()` explains every argument and field that is promised."""

import inspect
import re

import pytest

from tests.public.surface import promised, public_objects

OBJECTS = dict(public_objects())


def entries(thing):
    """The names under a NumPy-style heading that have a description."""
    found = re.findall(r"^\**(\w[\w, ]*)(?: : .*)?\n {4}\S", inspect.getdoc(thing) or "", re.M)
    return {name for line in found for name in line.split(", ")}


def unexplained(name):
    thing = OBJECTS[name]
    for fact in sorted(promised()):
        if found := re.fullmatch(rf"argument {re.escape(name)}(?:\.(\w+))?: (\w+).*", fact):
            if found[2] not in entries(getattr(thing, found[1]) if found[1] else thing):
                yield fact
        elif found := re.fullmatch(rf"member {re.escape(name)}\.(\w+)", fact):
            member = inspect.getattr_static(thing, found[1], None)
            is_code = inspect.isroutine(member) or isinstance(member, property)
            if found[1] not in entries(thing) and not (is_code and member.__doc__):
                yield fact


@pytest.mark.parametrize("name", OBJECTS)
def test_help_explains_it(name):
    assert inspect.getdoc(OBJECTS[name])
    assert list(unexplained(name)) == []
