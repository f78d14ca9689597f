import datetime
import gzip
import re
from dataclasses import replace

import numpy as np
import pytest

from force_models.stokes import Stokes, cosine, sine, size
from grace_l2 import InputError, read_field
from grace_l2.formats.normals import sinex
from grace_l2.formats.normals.sinex import is_sinex, read_sinex
from grace_l2.formats.normals.sinex_writer import Estimate, write_sinex
from grace_l2.formats.normals.stored import NormalsHeader
from grace_l2.parameters.gravity import GravityParameters
from neq import NormalEquations, TiledMatrix, solve

SWARM = "data/sinex/normals_swarm1_2013-11.snx"
DAYS = tuple(datetime.date(2019, 1, day) for day in (1, 2, 3, 4, 5, 9, 31))


def block(text, name):
    return [line.split() for line in text.split(f"\n+{name}")[1].split("\n-")[0].split("\n")[1:] if line[0] != "*"]


def dense_solution(path):
    """The places of the coefficients, their increments and their sigmas, with none of our code."""
    text = path.read_text()
    vector = block(text, "SOLUTION/NORMAL_EQUATION_VECTOR")
    right, matrix = np.array([float(row[-1]) for row in vector]), np.zeros((len(vector),) * 2)
    for i, j, *values in block(text, "SOLUTION/NORMAL_EQUATION_MATRIX"):
        for k, value in enumerate(values):
            matrix[int(i) - 1, int(j) - 1 + k] = matrix[int(j) - 1 + k, int(i) - 1] = float(value)
    sums = {" ".join(row[:-1]): float(row[-1]) for row in block(text, "SOLUTION/STATISTICS")}
    x = np.linalg.solve(matrix, right)
    variance = (sums["WEIGHTED SQUARE SUM OF O-C"] - x @ right) / (sums["NUMBER OF OBSERVATIONS"] - len(x))
    places = [(sine if row[1] == "SN" else cosine)(int(row[2]), int(row[4])) for row in vector]
    return np.array(places), x, np.sqrt(variance * np.diag(np.linalg.inv(matrix)))


@pytest.fixture
def ours(tmp_path):
    """A file of ours to degree 4, and what went into it."""
    random, gravity = np.random.default_rng(1), GravityParameters(2, 4)
    design, observed = 1e10 * random.normal(size=(60, 21)), random.normal(size=60)
    matrix = TiledMatrix.from_dense(design.T @ design, tile_size=8)
    normals = NormalEquations(gravity.names, matrix, observed @ design, observed @ observed, 72, 12)
    reference = Stokes(random.normal(size=size(4)) * 1e-6, 3.986004418e14, 6378136.46, "tide_free")
    reference.coefficients[:5] = 1, 0, 0, 0, -4.841652e-4
    solution = solve(normals)
    field = replace(reference, coefficients=reference.coefficients + gravity.as_vector(solution.values))
    estimate, path = Estimate(field, gravity.as_vector(solution.sigmas)), tmp_path / "ours.snx"
    write_sinex(path, normals, NormalsHeader(reference, DAYS, {}), estimate, "ABCDE", ["é\n+SOLUTION/APRIORI " * 9])
    return path, normals, reference, solution


@pytest.mark.parametrize("name", [SWARM, "reference/groops/neq8.snx"])
def test_files_of_groops_solve_as_they_do_densely(shared, name):
    normals, _ = read_sinex(shared / name)
    places, values, sigmas = dense_solution(shared / name)
    solution = solve(normals)
    np.testing.assert_allclose(solution.values[places - 4] / sigmas, values / sigmas, atol=1e-9)
    np.testing.assert_allclose(solution.sigmas[places - 4], sigmas, rtol=1e-9)


def test_what_the_swarm_file_does_not_state_is_assumed_aloud(shared):
    _, header = read_sinex(shared / SWARM)
    assert (header.days[0], len(header.days)) == (datetime.date(2013, 11, 25), 6)
    assert header.reference.tide_system == "zero_tide"
    assert header.reference.coefficients[[0, sine(2, 1)]].tolist() == [1, 1.450327268364e-09]
    assert ["no GM" in text or "no tide system" in text for text in header.provenance["warnings"]] == [True, True]


def test_our_sinex_survives_a_round_trip(ours, monkeypatch):
    path, normals, reference, solution = ours
    monkeypatch.setattr(sinex, "_PIECE", 500)
    monkeypatch.setattr(sinex, "TiledMatrix", lambda order: TiledMatrix(order, 5))
    back, header = read_sinex(path)
    assert (back.parameters, header.days, header.provenance["warnings"]) == (normals.parameters, DAYS, [])
    np.testing.assert_allclose(back.matrix.dense(), normals.matrix.dense(), rtol=1e-14)
    np.testing.assert_allclose(header.reference.coefficients, reference.coefficients, rtol=1e-14)
    assert replace(header.reference, coefficients=None) == replace(reference, coefficients=None)
    np.testing.assert_allclose(solve(back).sigmas, solution.sigmas, rtol=1e-12)
    places, values, sigmas = dense_solution(path)
    np.testing.assert_allclose([values, sigmas], [solution.values[places - 4], solution.sigmas[places - 4]], rtol=1e-9)


def test_our_records_stand_in_the_columns_of_the_swarm_file(ours, shared):
    def shapes(path):
        digits = str.maketrans("123456789+", "000000000-")
        lines = [line for line in path.read_text().split("\n") if line.startswith(("     1 CN", "     1     1"))]
        return [line.translate(digits).replace(" -0.", "  0.") for line in lines]

    assert shapes(ours[0]) == shapes(shared / SWARM)
    assert max(map(len, ours[0].read_text().split("\n"))) <= 80


def test_gzip_windows_lines_fortran_exponents_and_the_lower_triangle_are_read(ours):
    path, normals = ours[:2]
    head, rest = path.read_text().split("+SOLUTION/NORMAL_EQUATION_MATRIX U")
    rows = block("\n+M" + rest, "M")
    lower = "".join(f" {int(j) + k} {i} {value}\n" for i, j, *values in rows for k, value in enumerate(values))
    text = f"{head}+SOLUTION/NORMAL_EQUATION_MATRIX L\n{lower}-SOLUTION/NORMAL_EQUATION_MATRIX L\n%ENDSNX"
    path.write_bytes(gzip.compress(text.replace("e+", "D+").replace("\n", "\r\n").encode()))
    assert is_sinex(path)
    np.testing.assert_allclose(solve(read_sinex(path)[0]).values, solve(normals).values, rtol=1e-11)


def test_the_model_is_named_by_agency_and_days(ours):
    assert re.findall(r"modelname +(.*)", ours[0].read_text()) == ["grace-l2_ABCDE_2019-01-01_2019-01-31"]


def without(start):
    return lambda text: "\n".join(line for line in text.split("\n") if not line.startswith(start))


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda text: text[:-900], "ends inside its SOLUTION/NORMAL_EQUATION_MATRIX"),
        (lambda text: text[:-8], "does not end with %ENDSNX"),
        (lambda text: "", "empty"),
        (lambda text: text.replace("     2     5 ", "     2     5 NaN "), r"line \d+: .* not a row of the matrix"),
        (lambda text: text.replace("     2     5 ", "     2    25 "), "outside the matrix"),
        (lambda text: text.replace("-4.84165200000000e-04", "NaN"), "finite value"),
        (lambda text: text.replace("     3 SN  ", "     3 STAX"), "not a Stokes coefficient"),
        (lambda text: text.replace("     3 SN", "     3 CN"), "lists a coefficient twice"),
        (lambda text: text.replace("SOLUTION/APRIORI", "SOLUTION/OTHER"), "no SOLUTION/APRIORI block"),
        (lambda text: text.replace("fully_normalized", "unnormalized"), "unnormalised"),
        (lambda text: text.replace("e+06", "e+03"), "not the Earth's"),
        (lambda text: re.sub(r"(?m)^(     3 SN.*:\d{5}) \S+", r"\1 mm  ", text), "has the unit mm"),
        (without("     3 SN"), "lacks parameter 3"),
        (without("    21 SN"), "declares 21 parameters"),
        (without("     2     2"), "no positive diagonal element for earth:potential:c_2_1"),
        (without(" WEIGHTED"), "no number for WEIGHTED SQUARE SUM"),
    ],
)
def test_a_damaged_sinex_file_is_refused(ours, damage, message):
    ours[0].write_text(damage(ours[0].read_text()))
    with pytest.raises(InputError, match=message):
        read_sinex(ours[0])


def test_a_lost_line_of_the_matrix_gives_a_warning(ours):
    ours[0].write_text(without("     2     5")(ours[0].read_text()))
    assert "do not solve its normal equations" in read_sinex(ours[0])[1].provenance["warnings"][0]


def test_a_header_alone_is_refused(shared):
    with pytest.raises(InputError, match="not a whole SINEX file"):
        read_sinex(shared / "data/sinex/SINEX.AIUB")


def test_solve_gives_the_dense_solution_of_the_swarm_file(main, shared, tmp_path, measured):
    result = main("solve", shared / SWARM, "--out", tmp_path, "--set", "products.report=false")
    assert (result.returncode, "states no GM" in result.stderr) == (3, True)  # over the ocean limit, which is GRACE's
    places, increments, sigmas = dense_solution(shared / SWARM)
    apriori = np.array([float(row[-2]) for row in block((shared / SWARM).read_text(), "SOLUTION/APRIORI")])
    field = read_field(tmp_path / "solution.gfc")
    shift = np.abs((field.constant.coefficients[places] - apriori - increments) / sigmas).max()
    measured("Swarm against a dense solve, in sigmas", shift)
    assert shift < 1e-8
    np.testing.assert_allclose(field.sigmas[places], sigmas, rtol=1e-6)


@pytest.mark.parametrize("record", [r"(?m)^     3 SN.*\n", r"(?m)^     2     5 .*\n|^     5     2 .*\n"])
def test_a_repeated_record_counts_once_and_must_agree(ours, record):
    path = ours[0]
    text = path.read_text()
    once = read_sinex(path)[0]
    path.write_text(re.sub(record, lambda line: 2 * line[0], text))
    twice = read_sinex(path)[0]
    assert np.array_equal(twice.matrix @ once.right_hand_side, once.matrix @ twice.right_hand_side)
    path.write_text(re.sub(record, lambda line: line[0] + re.sub(r"\d\.\d+(?=e)", "9.9", line[0]), text))
    with pytest.raises(InputError, match="with other values"):
        read_sinex(path)
