"""The command that makes a real month from nothing."""

from contextlib import suppress
from pathlib import Path
from typing import Annotated

import typer

from grace_l2.cli.display import Lines, announce, announce_verdict, complain
from grace_l2.cli.options import Out, Overrides, Overwrite, home
from grace_l2.errors import InputError, RunError

app = typer.Typer()


@app.command()
def real_month(
    month: Annotated[str, typer.Argument(metavar="YYYY-MM", help="A month of GRACE or GRACE-FO.")],
    out: Out = Path("real-month"),
    overrides: Overrides = None,
    overwrite: Overwrite = False,
    threads: Annotated[int | None, typer.Option(min=1, metavar="N", help="Default: all cores.")] = None,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Only write the config, and say what follows.")] = False,
) -> None:
    """Download a month, run operational, and set the field beside the published ones. The same command resumes."""
    from grace_l2.real_month.diagnosis import Diagnosis
    from grace_l2.real_month.job import PAGE_NAME, RealMonth
    from grace_l2.real_month.plan import month_named

    first_day = month_named(month)
    folder = home(out).resolve() / f"{first_day:%Y-%m}"
    job = RealMonth(first_day, folder, overrides or (), overwrite, threads)
    job.require_room()
    log = Diagnosis(folder, job.overrides, Lines())
    try:
        config = job.announce(log)
        if dry_run:
            return
        summary = job.carry_out(config, log)
    except Exception as error:
        with suppress(InputError, RunError):  # a full disk must not hide the first error
            log.write_failure(error)
            complain("note", [f"If the error below is unclear, send us {log.path}. It names none of your folders."])
        raise
    announce(summary["agreement"])
    announce_verdict(summary)
    announce(f"Open {folder / PAGE_NAME}")
    if summary["verdict"]["status"] == "bad":
        complain("error", [f"The verdict is bad. Please send us that page and {log.path}."])
        raise typer.Exit(3)
