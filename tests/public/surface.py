"""What Cabinlab offers to programs, as facts of one line each.

A fact stays true when something is added, so a release keeps its promise if all its facts hold.
`python -m tests.public.surface` adds today's to promised.txt, and never takes one out.
"""

import argparse
import dataclasses
import importlib
import inspect
import re
import typing
from importlib.metadata import entry_points
from pathlib import Path

from cabinlab.analysis import list_models
from cabinlab.app.cli import build_parser

ROOT = Path(__file__).parents[2]
PROMISED = Path(__file__).with_name("promised.txt")
MODULES = ("sessions", "devices", "analysis", "analysis.entropy", "analysis.ppg")
PLAIN = (bool, int, float, str, tuple, type(None))
# The manual has these words, but for something else.
NOT_OFFERED = (
    r"\.(timing_version|arrivals|Option\.check|StreamInfo\.(to_json|kind)|Model\.(?!info))\b"
)
MADE_BY_USERS = ("Event", "Found", "Input", "Label", "Needs", "Option", "Output", "StreamInfo")


def promised():
    return set(PROMISED.read_text("utf-8").splitlines())


def public_objects():
    for module_name in MODULES:
        module = importlib.import_module(f"cabinlab.{module_name}")
        for name in module.__all__:
            yield f"{module_name}.{name}", getattr(module, name)


def signature_facts(name, function):
    parameters = inspect.signature(function).parameters.values()
    required = []
    for place, each in enumerate(x for x in parameters if x.name not in ("self", "cls")):
        if each.kind in (each.POSITIONAL_ONLY, each.POSITIONAL_OR_KEYWORD):
            yield f"argument {name}: {each.name} at {place}"
        else:
            yield f"argument {name}: {each.name}"
        if isinstance(each.default, PLAIN):
            yield f"default {name}: {each.name}={each.default!r}"
        elif each.default is each.empty and each.kind is not each.VAR_KEYWORD:
            required.append(each.name)
    yield f"requires {name}: {', '.join(required)}".strip()


def members(kind):
    own = [each for each in kind.__mro__ if each.__module__.startswith("cabinlab.")]
    names = {name for each in own for name in (*vars(each), *inspect.get_annotations(each))}
    for each in own:
        assigned = r"^ {8,}(self\.\w+(?:, self\.\w+)*)(?::.*)? = "
        for line in re.findall(assigned, inspect.getsource(each), re.M):
            names |= set(re.findall(r"self\.(\w+)", line))
    return sorted(name for name in names if not name.startswith("_"))


def class_facts(name, kind, is_offered):
    for member in filter(is_offered, members(kind)):
        yield f"member {name}.{member}"
        if callable(method := getattr(kind, member, None)) and not inspect.isclass(method):
            yield from signature_facts(f"{name}.{member}", method)
    if abstract := getattr(kind, "__abstractmethods__", None):
        yield f"abstract {name}: {', '.join(sorted(abstract))}"


def given_classes(annotation):
    """Those of Cabinlab in a type such as `list[Card] | None`."""
    if inspect.isclass(annotation) and annotation.__module__.startswith("cabinlab."):
        yield annotation
    for inner in typing.get_args(annotation):
        yield from given_classes(inner)


def python_facts(is_offered):
    objects = dict(public_objects())
    for name, each in objects.items():
        yield f"name {name}"
        if inspect.isclass(each):
            yield from class_facts(name, each, is_offered)
            if name.split(".")[-1] in MADE_BY_USERS:
                yield from signature_facts(name, each)
        else:
            yield from signature_facts(name, each)
            returned = eval(each.__annotations__["return"], each.__globals__)
            for kind in given_classes(returned):
                if kind not in objects.values():
                    yield from class_facts(f"{name}()", kind, is_offered)


def command_facts(parser, command="cabinlab"):
    yield f"command {command}"
    places, required = iter(range(99)), []
    for action in parser._actions:
        if isinstance(action, argparse._SubParsersAction):
            for name, inner in action.choices.items():
                yield from command_facts(inner, f"{command} {name}")
        elif not isinstance(action, argparse._HelpAction):
            for name in action.option_strings or [f"argument {next(places)}"]:
                yield f"flag {command}: {name} takes {1 if action.nargs is None else action.nargs}"
                yield from (f"choice {command}: {name} {each}" for each in action.choices or ())
                required += [name] if action.required else []
    yield f"requires {command}: {', '.join(required)}".strip()


def plugin_facts():
    for point in entry_points(group="cabinlab.drivers"):
        yield f"driver {point.name}"
        for option in point.load().options:
            yield f"option {point.name}: {option.name}={option.default!r}"
            yield from (f"choice {point.name}: {option.name} {each!r}" for each in option.choices)
    for point in entry_points(group="cabinlab.methods"):
        yield f"method {point.name}"
        for field in dataclasses.fields(point.load().Settings):
            yield f"setting {point.name}: {field.name}={field.default!r}"
            choices = field.metadata.get("choices", ())
            yield from (f"choice {point.name}: {field.name} {each!r}" for each in choices)


def facts(is_offered=lambda member: True):
    models = {f"model {card.name}" for card in list_models()}
    return {*python_facts(is_offered), *command_facts(build_parser()), *plugin_facts(), *models}


def documented_facts():
    """A member is offered if the manual has its name in code type."""
    text = "\n".join(page.read_text("utf-8") for page in sorted((ROOT / "docs").glob("*.md")))
    code = " ".join(re.findall(r"```python.*?```|`[^`\n]+`", text, re.S))
    found = facts(set(re.findall(r"\w+", code)).__contains__)
    return {fact for fact in found if not re.search(NOT_OFFERED, fact)}


if __name__ == "__main__":
    PROMISED.write_text("\n".join(sorted(promised() | documented_facts())) + "\n", "utf-8")
