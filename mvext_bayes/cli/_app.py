"""The list of commands."""

from collections.abc import Callable
from typing import Annotated

import typer

from mvext_bayes import __version__
from mvext_bayes.cli._batch import batch
from mvext_bayes.cli._compare import compare
from mvext_bayes.cli._explore import explore
from mvext_bayes.cli._fit import fit
from mvext_bayes.cli._options import with_option_groups
from mvext_bayes.cli._output import escape_what_the_console_lacks, with_plain_messages
from mvext_bayes.cli._risk import risk
from mvext_bayes.cli._simulate import simulate

COMMANDS: list[Callable[..., None]] = [
    explore,
    fit,
    risk,
    compare,
    simulate,
    batch,
]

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
    """How likely are several variables to be extreme together, and how sure can we be?

    Start with: mvext explore wave_surge
    """


for command in COMMANDS:
    app.command()(with_plain_messages(with_option_groups(command)))


def main() -> None:
    """Run the ``mvext`` command."""
    escape_what_the_console_lacks()
    app(prog_name="mvext")
