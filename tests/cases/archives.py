"""A server on loopback, and a simulated month in the layout of the published archives."""

import datetime
import gzip
import io
import tarfile
import threading
from collections import defaultdict
from contextlib import contextmanager
from dataclasses import replace
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import numpy as np

from force_models.stokes import cosine, layout
from grace_l2 import load_config, read_field
from grace_l2.config.downloads import FetchSettings
from grace_l2.formats.gravity.field_days import month_of
from grace_l2.formats.gravity.icgem import write_icgem
from grace_l2.formats.gravity.shm_writer import Level2Product, write_shm
from grace_l2.formats.tides.models import read_tides, write_tide_model

ISDC = "/isdc-data.gfz.de"
GRAZ = "/ftp.tugraz.at/pub/ITSG"
NOTE = f"{ISDC}/grace-fo/DOCUMENTS/TECHNICAL_NOTES/TN-14_C30_C20_SLR_GSFC.txt"
# The error of each published field's own C20. Only JPL's field has other errors: noise of this size.
C20_ERRORS = {"CSR": 2e-10, "GFZ": -3e-10, "JPL": 1e-10, "ITSG": 0.0}
JPL_NOISE = 2e-12


class Archive(BaseHTTPRequestHandler):
    """`files` maps a path to its content, or to a list of answers: a status, "wait", or content and its length."""

    def do_GET(self):
        self.server.asked.append(self.path)
        answer = self.server.files.get(self.path, 404)
        answer = answer.pop(0) if isinstance(answer, list) else answer
        if answer == "wait":
            self.send_response(429)
            self.send_header("Retry-After", "17")
            self.end_headers()
        elif isinstance(answer, int):
            self.send_error(answer)
        elif answer is not None:
            content, length = answer if isinstance(answer, tuple) else (answer, len(answer))
            self.send_response(200)
            self.send_header("Content-Length", str(length))
            self.end_headers()
            self.wfile.write(content)

    def log_message(self, *_):
        pass


@contextmanager
def serving():
    """An empty server. `asked` lists the paths that it was asked for."""
    with ThreadingHTTPServer(("127.0.0.1", 0), Archive) as server:
        server.files = {}
        server.asked = []
        server.url = f"http://127.0.0.1:{server.server_port}"
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        try:
            yield server
        finally:
            server.shutdown()


def mirror_settings(server):
    """Overrides that lead every built-in address to the server: https://HOST/PATH becomes /HOST/PATH there."""
    settings = ["fetch.pause_s=0", "fetch.attempts=2"]
    for row, addresses in FetchSettings().table.items():
        mirrored = [f"{server.url}/{address.partition('://')[2]}" for address in addresses]
        settings.append(f'fetch.addresses."{row}"={mirrored}')
    return settings


def published_month(simulation, scratch):
    """The content of the archives by path, from the `run.toml` of a simulation."""
    config = load_config(simulation)
    month = config.period.all_days[0].replace(day=1)
    is_follow_on = month.year >= 2018
    level1b = _grace_fo_bundles if is_follow_on else _grace_bundles
    files = level1b(sorted(config.inputs.level1b.glob("???1B_*")))
    files |= _models(config.inputs, scratch)
    files |= _fields(read_field(config.inputs.truth).constant, month, is_follow_on, scratch)
    events = "".join(f"0.0 GRACE{letter} ACC 1 1\n" for letter in ("CD" if is_follow_on else "AB"))
    files[f"{ISDC}/{'grace-fo' if is_follow_on else 'grace'}/DOCUMENTS/TECHNICAL_NOTES/TN-01_SOE.txt"] = events.encode()
    return files


def _packed(members_by_bundle):
    bundles = {}
    for address, members in members_by_bundle.items():
        content = io.BytesIO()
        with tarfile.open(fileobj=content, mode="w:gz", compresslevel=1) as bundle:
            for name, path in members.items():
                bundle.add(path, name)
        bundles[address] = content.getvalue()
    return bundles


def _grace_bundles(paths):
    """RL02 by day, and the ranging and attitude of RL03 by month."""
    folder = f"{ISDC}/grace/Level-1B/JPL/INSTRUMENT"
    members = defaultdict(dict)
    for path in paths:
        product, day = path.name.split("_")[:2]
        members[f"{folder}/RL02/{day[:4]}/grace_1B_{day}_02.tar.gz"][path.name] = path
        if product in ("KBR1B", "SCA1B"):
            members[f"{folder}/RL03/grace_1B_{day[:7]}_03.tar.gz"][path.name.replace("_02.", "_03.")] = path
    return _packed(members)


def _grace_fo_bundles(paths):
    """Three bundles a day: the laser, the transplant, and the rest."""
    members = defaultdict(dict)
    for path in paths:
        product, day = path.name.split("_")[:2]
        kind = {"LRI1B": "LRI", "ACH1B": "ACX"}.get(product, "noLRI")
        folder = f"{ISDC}/grace-fo/Level-1B/JPL/INSTRUMENT/RL04/{day[:4]}"
        members[f"{folder}/gracefo_1B_{day}_RL04.ascii.{kind}.tgz"][path.name] = path
    return _packed(members)


def _models(inputs, scratch):
    pole_tide = "/iers-conventions.obspm.fr/content/chapter6/additional_info/desaiscopolecoef.txt.gz"
    files = {
        f"{GRAZ}/GRACE/ITSG-Grace2018/static/ITSG-Grace2018s.gfc": inputs.static_field.read_bytes(),
        pole_tide: gzip.compress(inputs.ocean_pole_tide.read_bytes()),
    }
    for name, source in {"FES2014b_OCN": inputs.ocean_tides, "TiME22_ATM": inputs.atmospheric_tides}.items():
        write_tide_model(scratch / name, read_tides(source))
        for path in (scratch / name).iterdir():
            address = f"{GRAZ}/oceanAndAtmosphericTides/models/{name}/{path.name.replace('model', name)}"
            files[address] = path.read_bytes().replace(b"model_", f"{name}_".encode())
    for path in inputs.aod1b.glob("AOD1B_*"):
        day = path.name.split("_")[1]
        content = path.read_bytes().replace(b"_X_07", b"_X_06")
        files[f"{ISDC}/grace/Level-1B/GFZ/AOD/RL06/{day[:4]}/AOD1B_{day}_X_06.asc.gz"] = gzip.compress(content)
    return files


def _fields(truth, month, is_follow_on, scratch):
    """The truth as each centre would publish it, and a Technical Note with its C20 and C30."""
    days = month_of(month)
    degrees = layout(truth.max_degree)[0]
    fields = {}
    for centre, error in C20_ERRORS.items():
        coefficients = truth.coefficients.copy()
        coefficients[cosine(2, 0)] += error
        if centre == "JPL":
            coefficients += JPL_NOISE * np.random.default_rng(1).normal(size=len(degrees)) * (degrees >= 2)
        if centre == "ITSG":
            coefficients[degrees == 1] = 1e-10
        fields[centre] = replace(truth, coefficients=coefficients)
    fields["GFZ"] = fields["GFZ"].in_tide_system("tide_free").rescaled(truth.gm, 6378136.46)

    files = {}
    for centre, code in {"CSR": "UTCSR", "GFZ": "GFZOP", "JPL": "JPLEM"}.items():
        product = Level2Product("GSM", fields[centre], days, code, "0603" if is_follow_on else "0600")
        write_shm(scratch / centre, product)
        name = product.name.replace(f"_B{truth.max_degree:03d}_", "_BA01_") + ".gz"
        folder = f"{ISDC}/grace-fo/Level-2/{centre}/RL06.3/" if is_follow_on else f"{ISDC}/grace/Level-2/{centre}/RL06/"
        files[folder + name] = gzip.compress((scratch / centre).read_bytes().replace(b"grace-l2", b"simulator"))
        listed = (name, name.replace("BA01", "BB01"), name.replace("GSM", "GAC"))
        files[folder] = ("<html>" + "".join(f'<a href="{file}">{file[:20]}..&gt;</a>\n' for file in listed)).encode()

    series = "ITSG-Grace_operational" if is_follow_on else "ITSG-Grace2018"
    model = f"{series}_n60_{month:%Y-%m}"
    write_icgem(scratch / "ITSG", fields["ITSG"], model)
    files[f"{GRAZ}/GRACE/{series}/monthly/monthly_n60/{model}.gfc"] = (scratch / "ITSG").read_bytes()

    start_mjd = (month - datetime.date(1858, 11, 17)).days
    c20 = truth.coefficients[cosine(2, 0)]
    c30 = f"{truth.coefficients[cosine(3, 0)]:.13E} 0.0 0.2" if is_follow_on else "NaN NaN NaN"
    record = f"{start_mjd}.0 {month.year}.0 {c20:.13E} 0.0 0.2 {c30} {start_mjd + len(days)}.0 {month.year}.1"
    files[NOTE] = f"Technical Note 14, simulated\nProduct:\n{record}\n".encode()
    return files
