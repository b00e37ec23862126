"""The public names, signatures and flags. What was released may only be extended.

After adding to the interface, rewrite interface.txt with ``python tests/test_interface.py``.
interface_released.txt changes only at a release, when it becomes a copy of that list.
"""

import ast
import dataclasses
import inspect
import pkgutil
import textwrap
from pathlib import Path

import pytest
import typer

import mvext_bayes as mx
from mvext_bayes.cli._app import app

LIST = Path(__file__).with_name("interface.txt")
RELEASED = LIST.with_name("interface_released.txt")


def signature(function):
    found = inspect.signature(function)
    bare = [p.replace(annotation=p.empty) for p in found.parameters.values() if p.name != "self"]
    return str(found.replace(parameters=bare, return_annotation=found.empty))


def instance_attributes(kind):
    """Those that a class annotates, or that its methods set on ``self``."""
    tree = ast.parse(textwrap.dedent(inspect.getsource(kind)))
    stored = (node for node in ast.walk(tree) if isinstance(getattr(node, "ctx", 0), ast.Store))
    on_self = {n.attr for n in stored if getattr(getattr(n, "value", 0), "id", "") == "self"}
    return on_self | set(inspect.get_annotations(kind))


def members(name, kind):
    bases = [base for base in kind.__mro__ if "mvext_bayes" in base.__module__]
    own = {key for base in bases for key in {*vars(base), *instance_attributes(base)}}
    if dataclasses.is_dataclass(kind):
        own |= {field.name for field in dataclasses.fields(kind)}
    for key in sorted(key for key in own if not key.startswith("_")):
        member = getattr(kind, key, None)
        yield f"{name}.{key}{signature(member) if inspect.isfunction(member) else ''}"


def lines(prefix, module):
    for key in module.__all__:
        name, found = f"{prefix}.{key}", getattr(module, key)
        if inspect.ismodule(found):
            yield from lines(name, found)
        elif hasattr(found, "dist"):
            yield f"{name}.dist{signature(found.dist)}"
        elif not inspect.isclass(found):
            yield name + signature(found)
        else:
            # Results are made by the library, so their constructors are not a promise.
            plain = issubclass(found, Exception) or key.endswith(("Fit", "Likelihood"))
            yield name if plain else name + signature(found)
            yield from members(name, found)


def interface():
    commands = typer.main.get_command(app).commands.items()
    flags = [f"mvext {name} {' '.join(p.opts)}" for name, c in commands for p in c.params]
    return "\n".join([*lines("mx", mx), *flags, ""])


def test_the_interface_is_the_listed_one():
    assert interface().splitlines() == LIST.read_text().splitlines()


def parameters(text):
    """Of a signature: those that calls depend on the order of, and the keyword-only by name."""
    arguments = ast.parse(f"def f({text}: ...").body[0].args
    defaults = (value and ast.unparse(value) for value in arguments.kw_defaults)
    keywords = dict(zip((each.arg for each in arguments.kwonlyargs), defaults, strict=True))
    arguments.kwonlyargs, arguments.kw_defaults = [], []
    return ast.unparse(arguments), keywords


def extends(line, released):
    """Whether every use that ``released`` allowed is allowed by ``line``, and means the same."""
    if line == released:
        return True
    (name, _, new), (old_name, _, old) = line.partition("("), released.partition("(")
    if name != old_name or not (new and old):
        return False
    (ordered, keywords), (old_ordered, old_keywords) = parameters(new), parameters(old)
    added = [default for key, default in keywords.items() if key not in old_keywords]
    return ordered == old_ordered and old_keywords.items() <= keywords.items() and all(added)


def test_all_that_was_released_is_still_there():
    present = {line.partition("(")[0]: line for line in interface().splitlines()}
    released = RELEASED.read_text().splitlines()
    assert {"mx.Fit.idata", "mx.MaximumLikelihood.status"} < set(released)
    assert [
        line for line in released if not extends(present.get(line.partition("(")[0], ""), line)
    ] == []


@pytest.mark.parametrize(
    ("line", "allowed"),
    [
        ("mx.f(a, b=1, *, new=None, c=2, **options)", True),
        ("mx.f(a, b=1, *, c=2, new, **options)", False),
        ("mx.f(a, new=0, b=1, *, c=2, **options)", False),
        ("mx.f(a, *, b=1, c=2, **options)", False),
        ("mx.f(a, b=3, *, c=2, **options)", False),
        ("mx.f(a, b=1, *, c=3, **options)", False),
        ("mx.f(a, b=1, **options)", False),
        ("mx.f(a, b=1, *, c=2)", False),
        ("mx.f", False),
        ("", False),
    ],
)
def test_a_released_signature_may_only_gain_keywords_with_defaults(line, allowed):
    assert extends(line, "mx.f(a, b=1, *, c=2, **options)") == allowed


def test_the_stub_shows_type_checkers_the_objects_that_load_lazily():
    stub = Path(mx.__file__).with_suffix(".pyi").read_text()
    imports = [node for node in ast.parse(stub).body if isinstance(node, ast.ImportFrom)]
    # A stub exports only what it imports under an explicit name.
    assert sorted(alias.asname for node in imports for alias in node.names) == mx.__all__
    seen = {}
    exec(stub, seen)
    assert all(seen[name] is getattr(mx, name) for name in mx.__all__)


def test_no_module_is_public_by_accident():
    names = (module.name for module in pkgutil.walk_packages(mx.__path__, "mvext_bayes."))
    public = {name.removeprefix("mvext_bayes.") for name in names if "._" not in name}
    assert public - set(mx.__all__) == {"cli", "distributions", "inference", "report"}


if __name__ == "__main__":
    LIST.write_text(interface())
