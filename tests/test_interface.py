"""The public names, signatures and flags. A released line of interface.txt may only be extended.

After adding to the interface, rewrite the list with ``python tests/test_interface.py``.
"""

import dataclasses
import inspect
import pkgutil
from pathlib import Path

import typer

import mvext_bayes as mx
from mvext_bayes.cli._app import app

LIST = Path(__file__).with_name("interface.txt")


def signature(function):
    found = inspect.signature(function)
    bare = [p.replace(annotation=p.empty) for p in found.parameters.values() if p.name != "self"]
    return str(found.replace(parameters=bare, return_annotation=found.empty))


def members(name, kind):
    own = {k for base in kind.__mro__ if "mvext_bayes" in base.__module__ for k in vars(base)}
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


def test_no_module_is_public_by_accident():
    names = (module.name for module in pkgutil.walk_packages(mx.__path__, "mvext_bayes."))
    public = {name.removeprefix("mvext_bayes.") for name in names if "._" not in name}
    assert public - set(mx.__all__) == {"cli", "distributions", "inference", "report"}


if __name__ == "__main__":
    LIST.write_text(interface())
