"""The commands that judge fields."""

import typer

app = typer.Typer()
