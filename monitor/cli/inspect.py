"""The command that says how a file was understood."""

import typer

commands = typer.Typer()
