"""The list of commands."""

import gc
from collections.abc import Callable
from typing import Annotated

import typer

from mvext_bayes import __version__
from mvext_bayes.cli._batch import batch
from mvext_bayes.cli._compare import compare
from mvext_bayes.cli._explore import explore
from mvext_bayes.cli._fit import fit
from mvext_bayes.cli._help import PanelledCommand
from mvext_bayes.cli._joint_tail import joint_tail
from mvext_bayes.cli._options import with_option_groups
from mvext_bayes.cli._output import escape_what_the_console_lacks, with_plain_messages
from mvext_bayes.cli._risk import risk
from mvext_bayes.cli._simulate import simulate

COMMANDS: list[Callable[..., None]] = [
    explore,
    fit,
    joint_tail,
    risk,
    compare,
    simulate,
    batch,
]

# Imports make many lasting objects, which the default would search through again and again.
_OBJECTS_BETWEEN_COLLECTIONS = 200_000

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    # Help and usage errors quote the user's words, which Rich would read as markup.
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)


def _print_version(asked: bool) -> None:
    if asked:
        print(f"mvext {__version__}")
        raise typer.Exit


@app.callback()
def _mvext(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Show the version.")
    ] = False,
) -> None:
    """Bayesian extreme value analysis: return levels and joint exceedance probabilities.

    \b
    Start with a bundled data set, or with your own file in its place:
      mvext explore wave_surge
      mvext fit wave_surge --exceed wave=9,surge=0.6 -o results

    mvext COMMAND --help lists a command's options.
    """


for command in COMMANDS:
    app.command(cls=PanelledCommand)(with_plain_messages(with_option_groups(command)))


def main() -> None:
    """Run the ``mvext`` command."""
    escape_what_the_console_lacks()
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    try:
        app(prog_name="mvext")
    finally:
        # The process is ending, so searching its objects for cycles would only delay that.
        gc.freeze()
