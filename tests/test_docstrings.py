"""help() says what every public name is for, what each argument means and what comes back."""

import inspect
import re
from functools import cached_property

import pytest

import mvext_bayes as mx

HEADING = re.compile(r"^(\w[\w ]*)\n-{3,}\n", re.MULTILINE)
ENTRY = re.compile(r"^(\S.*)\n((?:    .*\n|\n)*)", re.MULTILINE)
# mkdocstrings prints Sphinx's roles as they stand.
ROLE = re.compile(r":\w+:`")


def entries(text, section):
    """A numpydoc section, as each entry's first line and its description."""
    parts = HEADING.split(f"{text}\n")
    body = dict(zip(parts[1::2], parts[2::2], strict=True)).get(section, "")
    return {heading: description.strip() for heading, description in ENTRY.findall(body)}


def described(text, section):
    """The type of each name that a section describes."""
    types = {}
    for heading, description in entries(text, section).items():
        names, _, kind = heading.partition(" : ")
        if description:
            types |= dict.fromkeys((name.lstrip("*") for name in names.split(", ")), kind)
    return types


def parameter_faults(text, function):
    parameters = inspect.signature(function).parameters
    taken = {k: p for k, p in parameters.items() if k != "self" and not k.startswith("_")}
    types = described(text, "Parameters")
    yield from (f"{name} is not described" for name in taken if name not in types)
    yield from (f"{name} is not a parameter" for name in types if name not in taken)
    for name, kind in types.items():
        # mkdocstrings shows the first of a set of choices as the default.
        first = re.match(r'\{"(\w+)"', kind)
        if first and name in taken and first[1] != taken[name].default:
            yield f"the first choice of {name} is not its default"


def text_faults(text):
    if not text:
        yield "there is no docstring"
    if ROLE.search(text):
        yield "there is a Sphinx role"


def function_faults(function):
    text = inspect.getdoc(function) or ""
    yield from text_faults(text)
    yield from parameter_faults(text, function)
    returns_nothing = inspect.signature(function).return_annotation is None
    if not returns_nothing and not any(entries(text, "Returns").values()):
        yield "the result is not described"


def class_faults(kind):
    # A dataclass without a docstring is given its signature as one.
    text = inspect.cleandoc(kind.__doc__ or "")
    yield from text_faults("" if text.startswith(f"{kind.__name__}(") else text)
    if hasattr(kind, "dist"):
        faults = parameter_faults(text, kind.dist)
        yield from (fault for fault in faults if not fault.startswith("kwargs"))
    # Results are made by the library, so nobody calls their constructors.
    elif not issubclass(kind, Exception) and not kind.__name__.endswith(("Fit", "Likelihood")):
        yield from parameter_faults(text, kind)


def member_faults(kind, name):
    member = inspect.getattr_static(kind, name, None)
    if inspect.isroutine(member) and not isinstance(member, cached_property):
        return function_faults(getattr(kind, name))
    texts = [inspect.cleandoc(base.__doc__ or "") for base in kind.__mro__]
    sections = ("Parameters", "Attributes")
    if any(name in described(text, section) for text in texts for section in sections):
        return []
    if isinstance(member, property | cached_property):
        return text_faults(inspect.getdoc(getattr(kind, name)) or "")
    return ["the class does not describe it"]


def faults_of(name):
    *owners, last = name.split(".")[1:]
    owner = mx
    for part in owners:
        owner = getattr(owner, part)
    if inspect.isclass(owner):
        own_faults = list(member_faults(owner, last))
        return [*class_faults(owner), *own_faults] if last == "dist" else own_faults
    found = getattr(owner, last)
    return list(class_faults(found) if inspect.isclass(found) else function_faults(found))


def test_every_public_name_is_documented(request):
    # test_interface.py holds this list to the code.
    lines = request.path.with_name("interface.txt").read_text().splitlines()
    names = [line.partition("(")[0] for line in lines if line.startswith("mx.")]
    assert {"mx.read_table", "mx.Fit.return_level", "mx.GenPareto.dist"} < set(names)
    assert {name: faults for name in names if (faults := faults_of(name))} == {}


COMPLETE = """The level that is exceeded once in a period.

Parameters
----------
period : float
    In years.
tail : {"upper", "lower"}
    Which end is extreme.

Returns
-------
float
    The level, in metres.
"""


@pytest.mark.parametrize(
    ("old", "new", "fault"),
    [
        (COMPLETE, "", "there is no docstring"),
        ("    In years.\n", "", "period is not described"),
        ("period :", "years :", "years is not a parameter"),
        ('"upper", "lower"', '"lower", "upper"', "the first choice of tail is not its default"),
        ("    The level, in metres.\n", "", "the result is not described"),
        ("In years", "As in :func:`load`", "there is a Sphinx role"),
    ],
)
def test_a_fault_in_a_docstring_is_found(old, new, fault):
    def return_level(period, tail="upper") -> float: ...

    return_level.__doc__ = COMPLETE
    assert list(function_faults(return_level)) == []
    return_level.__doc__ = COMPLETE.replace(old, new)
    assert fault in list(function_faults(return_level))
