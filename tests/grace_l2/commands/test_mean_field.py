import datetime
import json
from dataclasses import replace

import numpy as np
import pytest
from scipy.linalg import block_diag

from force_models.constants import EARTH_GM, EARTH_RADIUS
from force_models.stokes import Stokes, layout, pack, size
from grace_l2 import InputError, read_field
from grace_l2.commands.mean_field import mean_field
from grace_l2.config.stored import stored_config
from grace_l2.estimation.from_config import unknowns_of
from grace_l2.formats.covariance import write_covariance
from grace_l2.formats.gravity.field_days import month_of, read_field_days
from grace_l2.formats.gravity.technical_notes import read_technical_note
from grace_l2.formats.normals.names import coefficient_names
from grace_l2.formats.normals.sinex_writer import Estimate, write_sinex
from grace_l2.formats.normals.stored import NormalsHeader, read_groups, read_normals_header, write_normals
from grace_l2.solution.precision import PrecisionError
from neq import NormalEquations
from neq.normals import Rows
from orbit.time import gps_seconds

DEGREE, NOISE, EPOCH = 5, 1e-12, datetime.date(2009, 1, 1)
COUNT = size(DEGREE) - 4
TERMS = 1e-10 * np.random.default_rng(0).normal(size=(6, COUNT))
TERMS[0, 0] -= 4.841695e-4


def functions(days):
    """The means of the six functions, from samples every ten minutes."""
    years = (np.array([(day - EPOCH).days for day in days])[:, None] + (np.arange(144) + 0.5) / 144).ravel() / 365.25
    waves = [wave(2 * np.pi * cycles * years) for cycles in (1, 2) for wave in (np.cos, np.sin)]
    return np.mean([np.ones_like(years), years, *waves], axis=1)


def whole(values):
    return Stokes(np.concatenate([[1, 0, 0, 0], values]), EARTH_GM, EARTH_RADIUS, "zero_tide")


def write_months(folder, count=24, noise=NOISE, departure=0.0, single=False, correlation=0.0, varied=False):
    """Months with gaps, each with an a priori field of its own. Returns the rows of one adjustment of them all.

    With `varied`, they differ in constants, tide system, format and the scale of their weights.
    """
    random, designs, observed = np.random.default_rng(1), [], []
    for i in range(count):
        days = month_of(datetime.date(2008 + i // 12, i % 12 + 1, 1))
        days = days[: 4 + i] + days[-1:] if i % 3 == 1 else days
        design = (random.normal(size=(400, COUNT)) + correlation * random.normal(size=(400, 1))) / noise / 20
        change = functions(days) @ TERMS - TERMS[0] + departure * random.normal(size=COUNT)
        a_priori, values = 1e-10 * random.normal(size=COUNT), design @ change + random.normal(size=400)
        designs.append(np.kron(functions(days), design))
        observed.append(values)
        reference, residual = whole(TERMS[0] + a_priori), values - design @ a_priori
        if varied and i % 2:
            reference = reference.in_tide_system("tide_free").rescaled(3.986004418e14, 6378137.0)
            factors = whole(np.ones(COUNT)).rescaled(reference.gm, reference.radius).coefficients[4:]
            design, residual = 30 * design / factors, 30 * residual
        normals = NormalEquations.zeros(coefficient_names(2, DEGREE))
        normals.add_rows(Rows(design, residual, 400, single=np.ones(COUNT, bool) if single else None))
        header = NormalsHeader(reference, days, {"config": {"solution": {"max_degree": DEGREE}}})
        (own := folder / f"{days[0]:%Y-%m}").mkdir(parents=True)
        if varied and i % 4 == 1:
            corrections = np.linalg.solve(normals.matrix.dense(), normals.right_hand_side)
            field = replace(reference, coefficients=reference.coefficients + np.pad(corrections, (4, 0)))
            write_sinex(own / "normals.snx", normals, header, Estimate(field, np.ones(size(DEGREE)), False), "ABC", [])
        else:
            write_normals(own / "normals.h5", {"observations": normals}, header)
    return np.vstack(designs), np.concatenate(observed)


def estimated(sources, out, **options):
    """The terms less the true constant, and their errors, from the text of the model; and the summary."""
    summary = mean_field(sources, out, epoch=str(EPOCH), overwrite=True, **options)
    records = [line.split() for line in (out / "mean_field.gfc").read_text().split("end_of_head")[1].splitlines()[1:]]
    keys = [("gfct", "20090101"), ("trnd",), ("acos", "1.0"), ("asin", "1.0"), ("acos", "0.5"), ("asin", "0.5")]
    values, sigmas = np.zeros((2, 6, COUNT))
    for k, key in enumerate(keys):
        rows = [row[1:7] for row in records if (row[0], *row[7:]) == key or (k == 0 and row[0] == "gfc")]
        n, m, *columns = np.array(rows, float).T
        values[k], sigmas[k] = (pack(n.astype(int), m.astype(int), *columns[j : j + 2], DEGREE)[4:] for j in (0, 2))
    values[0] -= TERMS[0]
    return values, sigmas, summary


def misses(values, sigmas):
    """The RMS of the errors over the formal errors."""
    return np.sqrt(np.mean(((values - np.vstack([np.zeros(COUNT), TERMS[1:]])) / sigmas) ** 2))


@pytest.mark.parametrize("time_degree", [DEGREE, 3])
def test_the_plain_sum_equals_one_dense_adjustment(tmp_path, time_degree):
    design, observed = write_months(tmp_path / "months")
    values, sigmas, summary = estimated([tmp_path / "months"], tmp_path / "out", plain=True, time_degree=time_degree)
    is_free = np.ones((6, COUNT), bool)
    is_free[1:, size(time_degree) - 4 :] = False
    design = design[:, is_free.ravel()]
    dense, (square_sum,), *_ = np.linalg.lstsq(design, observed)
    sigma0 = np.sqrt(square_sum / (len(design) - len(dense)))
    assert summary["sigma0"] == pytest.approx(sigma0, rel=1e-4)
    assert sigmas[is_free] == pytest.approx(sigma0 * np.diag(np.linalg.inv(design.T @ design)) ** 0.5, rel=1e-4, abs=0)
    assert np.abs((values[is_free] - dense) / sigmas[is_free]).max() < 3e-3  # the samples in `functions` limit it
    assert not values[~is_free].any()


def test_months_of_other_constants_formats_and_scales_give_the_same_model(tmp_path):
    write_months(tmp_path / "alike")
    write_months(tmp_path / "varied", varied=True)
    values, sigmas, summary = estimated([tmp_path / "alike"], tmp_path / "out")
    others, their_sigmas, theirs = estimated(sorted(tmp_path.glob("varied/*/normals.*")), tmp_path / "out")
    assert 0.85 < misses(values, sigmas) < 1.1
    assert np.abs((others - values) / sigmas).max() < 1e-3
    assert their_sigmas == pytest.approx(sigmas, rel=1e-4, abs=0)
    assert theirs["months"][1]["sigma0"] == pytest.approx(30 * summary["months"][1]["sigma0"], rel=1e-4)
    assert theirs["warnings"] == []


def test_errors_allow_for_signal_that_the_terms_do_not_describe(tmp_path):
    write_months(tmp_path / "months", departure=20 * NOISE)
    values, sigmas, summary = estimated([tmp_path / "months"], tmp_path / "out")
    assert 0.85 < misses(values, sigmas) < 1.15
    assert summary["departure_by_degree"][2:] == pytest.approx([20 * NOISE] * 4, rel=0.2, abs=0)
    assert misses(*estimated([tmp_path / "months"], tmp_path / "out", plain=True)[:2]) > 3


def test_pyshtools_evaluates_the_written_model(main, tmp_path, measured):
    import pyshtools

    write_months(tmp_path / "months")
    result = main("mean-field", tmp_path / "months", "--out", tmp_path / "out", "--epoch", EPOCH, "--time-degree", 4)
    assert result.returncode == 0
    path, (n, m, is_sine) = tmp_path / "out/mean_field.gfc", layout(DEGREE)
    model = read_field(path)
    assert read_field_days(path) == ()
    assert json.loads((tmp_path / "out/mean_field.json").read_text())["format_version"] == 1
    facts = json.loads(main("info", tmp_path / "out", "--json").stdout)
    assert facts.items() >= {"kind": "mean field", "records": 24, "epoch": str(EPOCH), "time_degree": 4}.items()

    def difference(day, time):
        theirs = pyshtools.shio.read_icgem_gfc(path, epoch=f"{day:%Y%m%d}")[0][is_sine.astype(int), n, m]
        return np.abs(theirs - model.at(time).coefficients).max() / np.abs(TERMS[1:]).max()

    start, same, own = model.variations.terms[0].epoch, [], []
    for day in (datetime.date(2008, 1, 1) + datetime.timedelta(i) for i in range(0, 1461, 73)):
        first = day.replace(month=1, day=1)
        years = day.year - EPOCH.year + (day - first) / (first.replace(year=day.year + 1) - first)  # as it counts
        same.append(difference(day, start + years * 365.25 * 86400))
        own.append(difference(day, start + (day - EPOCH).days * 86400))
    measured("pyshtools at the same year fraction, and at the same date", (max(same), max(own)))
    assert max(same) < 1e-10
    assert max(own) < 0.04  # calendar years and Julian ones part by up to 18 hours


@pytest.mark.parametrize("plain", [False, True])
def test_single_precision_is_harmless_or_refused(tmp_path, plain):
    write_months(tmp_path / "double", count=12)
    write_months(tmp_path / "single", count=12, single=True)
    write_months(tmp_path / "weak", count=12, single=True, correlation=30.0)
    values, sigmas, _ = estimated([tmp_path / "double"], tmp_path / "out", plain=plain)
    assert (
        0 < np.abs((estimated([tmp_path / "single"], tmp_path / "out", plain=plain)[0] - values) / sigmas).max() < 1e-3
    )
    with pytest.raises(PrecisionError, match=r'solution\.precision = "double"'):
        mean_field([tmp_path / "weak"], tmp_path / "weak_out", plain=plain)


def test_a_technical_note_of_the_months_acts_on_the_mean_field(shared, tmp_path):
    write_months(tmp_path / "months", count=1, noise=1e-8)
    path, note = tmp_path / "months/2008-01/normals.h5", "data/level2/technical_notes/TN-14_C30_C20_SLR_GSFC.txt"
    header = read_normals_header(path)
    header.provenance["config"] |= {"inputs": {"technical_note": str(shared / note)}}
    header.provenance["config"] |= {"technical_note": {"coefficients": ["C20"]}}
    for name in ("one.h5", "two.h5"):
        write_normals(tmp_path / name, read_groups(path), header)
    twice = [tmp_path / "one.h5", tmp_path / "two.h5"]
    with pytest.raises(InputError, match="both hold 2008-01-01 to 2008-01-31"):
        mean_field(twice, tmp_path / "out", terms="none", plain=True)
    mean_field(twice, tmp_path / "out", terms="none", plain=True, independent=True)
    c20 = read_technical_note(shared / note)["C20"]
    expected = c20.values[np.searchsorted(c20.stop, gps_seconds(header.days[15]))]
    assert read_field(tmp_path / "out/mean_field.gfc").constant.coefficients[4] == pytest.approx(expected, abs=1e-13)


def test_tides_are_eliminated_under_their_constraints(tmp_path):
    covariance, random = tmp_path / "tides.h5", np.random.default_rng(0)
    config = {"solution": {"max_degree": DEGREE}, "inputs": {"tide_covariance": str(covariance)}}
    config["tide_parameters"] = {"enabled": True, "waves": ["M2"], "max_degree": 2}
    names = unknowns_of(stored_config(config, "test")).names
    tides = len(names) - COUNT
    write_covariance(covariance, {"M2": (names[COUNT:], np.full(tides, 1e-26))}, "test")
    designs, observed = 1e12 * random.normal(size=(2, 60, len(names))), random.normal(size=(2, 60))
    for i in range(2):
        (normals := NormalEquations.zeros(names)).add_rows(Rows(designs[i], observed[i], 60))
        header = NormalsHeader(whole(TERMS[0]), month_of(datetime.date(2008, i + 1, 1)), {"config": config})
        write_normals(tmp_path / f"month_{i}.h5", {"observations": normals}, header)
    mean_field(sorted(tmp_path.glob("month_*")), tmp_path / "out", terms="none", plain=True)
    rows = np.hstack([np.vstack(designs[..., :COUNT]), block_diag(*designs[..., COUNT:])])
    rows = np.vstack([rows, 1e13 * np.eye(rows.shape[1])[COUNT:]])
    dense = np.linalg.lstsq(rows, np.pad(observed.ravel(), (0, 2 * tides)))[0][:COUNT]
    field = read_field(tmp_path / "out/mean_field.gfc")
    assert np.abs((field.constant.coefficients[4:] - TERMS[0] - dense) / field.sigmas[4:]).max() < 1e-5


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "do not tell 6 functions of time apart"),
        ({"terms": "trend,yearly"}, "--terms has 'yearly'"),
        ({"terms": "annual,365.25"}, "a term twice"),
        ({"terms": "trend", "max_degree": 6}, "has degrees 2 to 5"),
        ({"terms": "trend", "max_degree": 3, "time_degree": 4}, "has degrees 2 to 3"),
        ({"terms": "none", "time_degree": 4}, "would do nothing"),
        ({"terms": "none", "epoch": "2008-01-01"}, "would do nothing"),
        ({"epoch": "2008"}, "Give a date"),
    ],
)
def test_bad_requests_are_refused(tmp_path, options, message):
    write_months(tmp_path / "months", count=5)
    with pytest.raises(InputError, match=message):
        mean_field([tmp_path / "months"], tmp_path / "out", **options)
    assert not (tmp_path / "out").exists()


def test_the_iterations_of_a_run_are_not_further_months(tmp_path):
    write_months(tmp_path / "runs/swarm", count=2)
    write_months(tmp_path / "runs/swarm/iterations/1", count=1)
    summary = mean_field([tmp_path / "runs"], tmp_path / "out", terms="none")
    assert (len(summary["months"]), summary["warnings"]) == (2, [])
