"""Commands that deliver tickets."""

import typer

commands = typer.Typer()
