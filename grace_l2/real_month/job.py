"""The stages of `real-month`. Each skips the work that is done, so the whole job resumes."""

import datetime
import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import grace_l2
from grace_l2.commands.needs import require_memory
from grace_l2.config.checks.idle import refuse_idle
from grace_l2.config.schema import Config
from grace_l2.downloads.fetching import fetch
from grace_l2.downloads.published import Published, fetch_published
from grace_l2.errors import InputError, RunError
from grace_l2.io.files import write_file
from grace_l2.io.messages import once_each
from grace_l2.real_month.diagnosis import Diagnosis, without_logins
from grace_l2.real_month.plan import CONFIG_NAME, announcement, config_of
from grace_l2.runtime.job_kinds import DIAGNOSIS, REAL_MONTH
from grace_l2.runtime.mpi import world
from grace_l2.runtime.output_folder import OutputFolder, new_result, write_summary

PAGE_NAME = "report.html"


@dataclass(frozen=True)
class RealMonth:
    """The job for one month. `folder` is the month's own, as an absolute path."""

    month: datetime.date
    folder: Path
    overrides: Sequence[str] = ()
    overwrite: bool = False
    threads: int | None = None

    def require_room(self) -> None:
        """Refuse a folder in which the job would replace the files of others, and a start under MPI."""
        if world().size > 1:
            raise InputError(
                "real-month is one process, which uses all cores. Start it without a launcher. "
                f"For several nodes, give the {CONFIG_NAME} that it writes to grace-l2 run."
            )
        OutputFolder(self.folder, REAL_MONTH).require_room([PAGE_NAME, REAL_MONTH.last], overwrite=True)
        OutputFolder(self.folder, DIAGNOSIS).require_room([DIAGNOSIS.last], overwrite=True)

    def announce(self, log: Diagnosis) -> Config:
        """Say what the job will do, and refuse it before any download if its run cannot start. Returns the config."""
        config = config_of(self.month, self.folder, self.overrides)
        refuse_idle(config, "fetch")
        require_memory(config, threads=self.threads or world().threads)
        for line in announcement(config, self.folder):
            log.say(line)
        return config

    def carry_out(self, config: Config, log: Diagnosis) -> dict[str, Any]:
        """Download, run and compare. Returns the content of real_month.json."""
        log.enter("downloading the inputs")
        _fetch_inputs(config, log)

        # These come before the run, so that the network is needed only at the start.
        log.enter("downloading the published fields")
        published = fetch_published(self.month, config, self.folder / "published", log)
        for text in published.warnings:
            log.warn(text)

        log.enter("running")
        of_run = [text for text in self.overrides if not re.match(r"\s*fetch\b", text)]  # `run` refuses the others
        run_config = config_of(self.month, self.folder, of_run)
        (run_summary,) = grace_l2.run(
            run_config, self.folder / "run", overwrite=self.overwrite, threads=self.threads, progress=log
        )

        log.enter("comparing")
        summary = self._compare(config, run_summary, published, log)
        log.write(f"The job has finished. The verdict is {summary['verdict']['status']}. {summary['agreement']}")
        return summary

    def _compare(
        self, config: Config, run_summary: dict[str, Any], published: Published, log: Diagnosis
    ) -> dict[str, Any]:
        from grace_l2.evaluation.side_by_side import SideBySide
        from grace_l2.report.real_month_report import agreement, real_month_page

        assert config.inputs.static_field is not None
        our_field = self.folder / "run/solution.gfc"
        fields = SideBySide(our_field, published.fields, config.inputs.static_field, published.technical_note)
        for text in fields.warnings:
            log.warn(text)
        comparison = grace_l2.compare(
            fields.paths, self.folder / "comparison", overwrite=True, progress=log, grids=False, **fields.options
        )
        warnings = [*map(without_logins, published.warnings), *fields.warnings, *comparison["warnings"]]
        summary = {
            "month": f"{self.month:%Y-%m}",
            "verdict": run_summary["verdict"],
            "agreement": agreement(fields),
            "fields": fields.rows(),
            "difference_rms_m": fields.difference_rms(),
            "warnings": list(dict.fromkeys([*warnings, *run_summary["warnings"]])),
        }
        page = real_month_page(fields, summary, has_run_report=config.products.report)
        with new_result(self.folder, REAL_MONTH, overwrite=True, progress=log) as draft:
            write_file(draft / PAGE_NAME, page.html())
            write_summary(draft / REAL_MONTH.last, summary)
        return summary


def _fetch_inputs(config: Config, log: Diagnosis) -> None:
    """A failed download stops the job. Otherwise the run would skip that day, as it skips a gap of the mission."""
    errors = fetch(config, log).errors
    if errors:
        kind = RunError if any(isinstance(error, RunError) for error in errors) else InputError
        raise kind("\n".join(once_each(map(str, errors))))
