"""The output folder of `compare` or `orbit-test`, whose files have names that runs and sweeps use too."""

import json
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from grace_l2.errors import InputError
from grace_l2.formats.files import write_file
from grace_l2.pipeline.folder import locked


@contextmanager
def study_folder(out: Path, record: str, names: Sequence[str], summary: dict[str, Any]) -> Iterator[None]:
    """Replace an earlier study of this kind, and nothing else, by the files `names`.

    The JSON file `record` lists them from the start, and holds `summary` once all are written.
    """
    with locked(out):
        earlier: list[str] = []
        with suppress(OSError, ValueError, KeyError, TypeError):
            earlier = [record, *json.loads((out / record).read_bytes())["outputs"]]
        for name in (record, "summary.json", *names):
            if (out / name).exists() and name not in earlier:
                raise InputError(f"{out} has a {name} from something else. Choose another folder.")
        for path in (out / name for name in earlier[1:]):
            if path.resolve().is_relative_to(out.resolve()):
                path.unlink(missing_ok=True)
        head = {"format_version": 1, "outputs": list(names)}
        write_file(out / record, json.dumps(head))
        yield
        write_file(out / record, json.dumps(head | summary, indent=1) + "\n")
