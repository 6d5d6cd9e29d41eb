"""Commands for the three-stage model."""

import typer

commands = typer.Typer()
