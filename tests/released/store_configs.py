"""Writes what a release makes of each of its configs: `python store_configs.py CONFIGS OUT.json.gz`.

Run it with that release on the path. For each config it stores every setting, and the stage keys of one day.
"""

import datetime
import gzip
import json
import sys
from pathlib import Path

from grace_l2 import load_config
from grace_l2.runtime.provenance import Provenance

DAYS = [datetime.date(2008, 7, 1)]


def stage_keys(config):
    return Provenance(config, DAYS, {}).keys


def main(folder, out):
    records = {}
    for path in sorted(folder.rglob("*.toml")):
        config = load_config(path)
        name = path.relative_to(folder).as_posix()
        records[name] = {"config": config.model_dump(mode="json"), "stage_keys": stage_keys(config)}
    out.write_bytes(gzip.compress(json.dumps(records).encode(), mtime=0))


if __name__ == "__main__":
    main(Path(sys.argv[1]), Path(sys.argv[2]))
