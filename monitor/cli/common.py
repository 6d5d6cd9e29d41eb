"""Options and terminal output that the commands share. Imports here must stay light."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

if TYPE_CHECKING:
    from rich.console import Console
    from rich.progress import Progress

Files = Annotated[
    list[Path], typer.Argument(metavar="FILE...", help="SCADA exports, or folders of them.")
]
ConfigFile = Annotated[
    Path | None, typer.Option("--config", metavar="F", help="TOML configuration file.")
]
OutFolder = Annotated[Path, typer.Option("--out", metavar="DIR", help="Folder for the results.")]


def console(*, stderr: bool = False) -> "Console":
    """A console that prints users' text as it is, never as markup."""
    from rich.console import Console

    return Console(stderr=stderr, markup=False, emoji=False, highlight=False)


@contextmanager
def progress() -> Iterator["Progress"]:
    """Progress bars on a terminal, and nothing in a log."""
    from rich import progress as bars

    terminal = console(stderr=True)
    with bars.Progress(
        bars.TextColumn("{task.description}", markup=False),
        bars.BarColumn(),
        bars.TaskProgressColumn(),
        bars.TimeRemainingColumn(),
        console=terminal,
        transient=True,
        disable=not terminal.is_terminal,
    ) as shown:
        yield shown
