"""Commands of the streamed services."""

import typer

commands = typer.Typer()
