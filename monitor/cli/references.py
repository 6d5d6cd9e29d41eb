"""Commands that fit and manage references."""

import typer

commands = typer.Typer()
