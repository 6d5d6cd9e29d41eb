"""Commands for Grafana."""

import typer

commands = typer.Typer()
