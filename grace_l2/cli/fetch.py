"""The command that downloads inputs."""

import typer

app = typer.Typer()
