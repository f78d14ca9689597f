"""The output folder of a de-aliasing product: its daily files, its tide models and `dealias.json`."""

import datetime
import json
from pathlib import Path

from grace_l2.config.checks.given import flattened
from grace_l2.config.grids.dealias import DealiasConfig
from grace_l2.formats.gravity.aod1b import own_aod1b_name, write_own_aod1b
from grace_l2.formats.tides.models import write_tide_model
from grace_l2.grids.dealiasing import Regular
from grace_l2.grids.product import Product
from grace_l2.io.files import write_file
from grace_l2.io.receipts import WorkingFiles
from grace_l2.runtime.fingerprint import Fingerprint
from grace_l2.runtime.job_kinds import DEALIASING
from grace_l2.runtime.output_folder import OutputFolder, draft_in, explaining_failures
from grace_l2.runtime.progress import Progress
from grace_l2.runtime.provenance import VERSION
from grace_l2.runtime.released_folders import adopt_working_files, read_json

_FORMAT_VERSION = 1
# The file in the draft that says which product it belongs to.
_DRAFT_KEY = ".key.json"
_TIDE_FOLDERS = {"atmosphere": "atmospheric_tides", "ocean": "ocean_response_tides"}


class ProductFolder:
    """The folder that a product is written to."""

    def __init__(self, config: DealiasConfig, out: Path) -> None:
        self.out = out
        self._draft = draft_in(out, DEALIASING)
        self._work = WorkingFiles(out / "analysed")
        self.product = Product(config, self._work.path)
        self.tide_models = [_TIDE_FOLDERS[name] for name in self.product.sources_with_tide_model]

    def _name(self, day: datetime.date) -> str:
        return f"aod1b/{own_aod1b_name(day, self.product.release)}"

    def _output(self, progress: Progress) -> OutputFolder:
        return OutputFolder(self.out, DEALIASING, self.product.input_files(), progress)

    def _fingerprint(self) -> Fingerprint:
        """Grids are too large for checksums, so they count by their size and time."""
        states = {str(file): f"{file.stat().st_size} {file.stat().st_mtime_ns}" for file in self.product.input_files()}
        return Fingerprint(flattened(self.product.config.model_dump(mode="json")), states)

    def begin(self, overwrite: bool, progress: Progress) -> bool:
        """Prepare the draft, with the days that are already done. Returns False if the whole product is there."""
        output = self._output(progress)
        output.finish_commit()
        is_same_job = output.record.keys.get("product") == self.product.key
        if is_same_job and not overwrite and output.is_whole():
            return False
        names = [*map(self._name, self.product.epochs), DEALIASING.last]
        # A run would mix the product with any other AOD1B files in its folder.
        names += [f"aod1b/{path.name}" for path in self.out.glob("aod1b/AOD1B_*")]
        changes = self._fingerprint().changes_since(output.record.fingerprint)
        output.require_room(names, overwrite=overwrite, is_same_job=is_same_job, changes=changes)

        draft_key = {"format_version": _FORMAT_VERSION, "key": self.product.key}
        output.begin_draft(keep=["aod1b", _DRAFT_KEY] if read_json(self._draft / _DRAFT_KEY) == draft_key else [])
        write_file(self._draft / _DRAFT_KEY, json.dumps(draft_key))
        if is_same_job and not overwrite:
            output.share_files([name for name in output.present_files() if name.startswith("aod1b/")], self._draft)
        self._check_working_files(output)
        return True

    def _check_working_files(self, output: OutputFolder) -> None:
        with explaining_failures(self.out):
            is_of_release = (self.out / DEALIASING.last).exists() and not self._work.names()
            self._work.begin()
            if is_of_release:
                adopt_working_files(self._work)
            for name in self._work.names():
                if not self._work.is_ours(name):
                    output.set_aside(f"{self._work.path.name}/{name}")

    def commit(self, progress: Progress) -> None:
        """Write what the product is made from, and put the product in place."""
        product = self.product
        lines = {name: {"removed": fit.lines, "modelled": fit.resolved} for name, fit in product.fits.items()}
        record = {
            "format_version": _FORMAT_VERSION,
            "version": VERSION,
            "key": product.key,
            "finished": True,
            "config": product.config.model_dump(mode="json"),
            "days": [str(min(product.epochs)), str(max(product.epochs))],
            "tidal_lines": lines,
            "notes": product.remarks.notes,
            "warnings": product.remarks.warnings,
            "input_bytes": {str(file): file.stat().st_size for file in product.input_files()},
        }
        write_file(self._draft / DEALIASING.last, json.dumps(record, indent=1) + "\n")
        self._output(progress).commit({"product": product.key}, self._fingerprint())

    def analyse(self, task: tuple[str, datetime.date]) -> str:
        name, day = task
        self.product.stores[name].analyse(day)
        return f"{day}: {name} analysed"

    def write_tide_models(self, regular: dict[str, Regular]) -> None:
        for name, model in self.product.tide_models(regular).items():
            write_tide_model(self._draft / _TIDE_FOLDERS[name], model)

    def unwritten(self) -> list[datetime.date]:
        return [day for day in self.product.epochs if not (self._draft / self._name(day)).exists()]

    def write(self, day: datetime.date, regular: dict[str, Regular]) -> str:
        components = self.product.components(day, regular)
        write_own_aod1b(self._draft / self._name(day), components, f"grace-l2 {VERSION}", self.product.has_upper_air)
        return f"{day}: written"
