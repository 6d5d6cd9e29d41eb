"""Commands for wind resource, layout and rotor design."""

import typer

commands = typer.Typer()
