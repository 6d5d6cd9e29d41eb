"""Commands that run the monitor on files."""

import typer

commands = typer.Typer()
