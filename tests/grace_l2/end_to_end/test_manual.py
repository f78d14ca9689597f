"""The commands and examples of the manual, as a reader would type them, on a day or two at a low degree."""

import csv
import datetime
import re
import shlex

import numpy as np
import pytest
from conftest import PLAIN, ROOT, first_hours
from released.editions import code_blocks, guides, section, unknown_flags

import neq
from grace_l2 import load_config, read_field, read_normals, simulate
from grace_l2.config.grids.dealias import load_dealias_config
from grace_l2.formats.tides.models import read_tides, write_tide_model

SMALLER = ["period.days=1", "solution.max_degree=6", "products.report=false"]
SMALLER += [setting for setting in PLAIN if "enabled" not in setting] + ["orbit.step_s=10"]
SMALLER_WORLD = [*SMALLER, "simulation.world.model_degree=4"]
START = datetime.date(2016, 2, 1)
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


@pytest.fixture
def follow(main, tmp_path, monkeypatch):
    """Saves a guide's named TOML blocks, and runs its shell and Python blocks. Returns what the Python printed."""
    monkeypatch.chdir(tmp_path)

    def follow_guide(guide, *smaller):
        printed = []
        variables = {"print": lambda *values: printed.append(values)}
        for kind, text in re.findall(r"```(toml|sh|python)\n(.*?)```", guide, re.S):
            if kind == "toml":
                (tmp_path / text.split()[1]).write_text(text)
            elif kind == "python":
                exec(text, variables)
            for line in text.splitlines() * (kind == "sh"):
                words = shlex.split(line.split("grace-l2 ")[1])
                if words[1].endswith(".toml"):
                    settings = SMALLER_WORLD if words[0] in ("simulate", "sweep", "predict") else SMALLER
                    words += [f"--set={setting}" for setting in (*settings, *smaller)]
                if words[0] in ("fetch", "real-month"):  # their own tests have a server
                    words.append("--dry-run")
                if words[0] == "predict":
                    words.append("--draws=3")
                done = main(*words)
                assert done.returncode == 0, (line, done.stderr)
        return printed

    return follow_guide


def test_the_one_command_writes_the_config_of_its_month(follow, tmp_path):
    follow(section("guide_real_month.md", "In one command"))
    config = load_config(tmp_path / "months/2008-07/month.toml")
    assert (config.period.start, config.fetch.aod1b_release) == (datetime.date(2008, 7, 1), 6)


@guides("guide_real_month.md", "Step by step", released="guide_real_month.md")
def test_the_guide_to_a_real_month_runs_on_simulated_files_under_its_names(guide, follow, tmp_path):
    world = simulate(load_config("standard", [*SMALLER_WORLD, f"period.start={START}"]), tmp_path / "world").parent
    (tmp_path / "models").mkdir()
    (world / "level1b").rename(tmp_path / "l1b")
    for name, published in {
        "aod1b": "aod",
        "static_field.gfc": "models/ITSG-Grace2018s.gfc",
        "ocean_pole_tide.txt": "models/desaiscopolecoef.txt",
    }.items():
        (world / "models" / name).rename(tmp_path / published)
    (tmp_path / "models/TN-01_SOE.txt").write_text("0.0 GRACEA ACC 1 1\n0.0 GRACEB ACC 1 1\n")
    write_tide_model(tmp_path / "models/FES2014b", read_tides(world / "models/ocean_tides.txt"))
    write_tide_model(tmp_path / "models/TiME22", read_tides(world / "models/atmospheric_tides.txt"))
    follow(guide, "tide_errors.max_degree=4", "aod_errors.max_degree=4", *first_hours(8, START, 1))
    assert [path.name[:32] for path in tmp_path.glob("*/GSM-2_*")] == ["GSM-2_2016032-2016032_GRAC_MYLAB"] * 2
    assert (tmp_path / "comparison/report.html").exists()


@guides("guide_simulation.md", "An experiment", released="guide_experiment.md")
def test_the_guide_to_an_experiment_finds_the_full_scale_matrix_more_honest(guide, follow):
    (diagonal, _, wrong), (full, _, right) = follow(guide)
    assert (diagonal, full) == ("diagonal", "full")
    assert float(right) < float(wrong)


@guides("guide_simulation.md", "A closed loop", released="guide_closed_loop.md")
def test_the_guide_to_a_closed_loop_gives_figures_near_one(guide, follow):
    assert follow(guide) == [(pytest.approx(1, abs=0.05), pytest.approx(1, abs=0.4))]


@guides("guide_simulation.md", "A mission study", released="guide_mission_study.md")
def test_the_guide_to_a_mission_study_finds_smaller_formal_errors_with_two_pairs(guide, follow, measured):
    (polar, polar_cm, arcs), (both, both_cm, more_arcs) = follow(guide)
    assert (polar, arcs, both, more_arcs) == ("polar", "1", "both", "2")
    # The true errors of one day cannot rank the variants. More data must lower every unscaled formal error.
    sigmas = {}
    for name in ("polar", "both"):
        solution = neq.solve(read_normals(f"study/variants/{name}/normals.h5"))
        sigmas[name] = solution.sigmas / solution.sigma0
    ratios = sigmas["both"] / sigmas["polar"]
    measured("ocean RMS in cm; largest and median ratio", (polar_cm, both_cm, ratios.max(), np.median(ratios)))
    assert ratios.max() < 0.9
    assert np.median(ratios) < 0.67
    assert max(polar_cm, both_cm) < 3


def test_the_guide_to_an_error_budget_lists_each_source(follow, tmp_path):
    follow(section("guide_simulation.md", "An error budget"), "simulation.errors.max_degree=4", *first_hours(6, days=1))
    with (tmp_path / "budget/budget.csv").open() as file:
        sources = {row["source"] for row in csv.DictReader(file)}
    assert sources >= {"range_rate", "accelerometer", "tides", "aod", "total"}
    assert "c_6_0" in (tmp_path / "budget/correlations.csv").read_text()


@guides("python.md", "A whole run", released="python.md")
def test_the_example_of_the_python_interface_constrains_c20(guide, follow, measured):
    (_, degree, c20), (correction, sigma) = follow(guide)
    normals = read_normals("loop/normals.h5")
    free = neq.solve(normals)
    true_c20 = read_field("loop/simulation/truth.gfc").constant.coefficients[4]
    errors = np.abs(np.array([c20, normals.reference.coefficients[4]]) - true_c20) / free.sigmas[0]
    measured("error of the solved and of the a priori C20, in sigmas", errors)
    assert degree == 8
    assert errors[0] < 3 < errors[1]
    # The constrained value is the weighted mean of the free value and of zero.
    share = 1e-24 / (1e-24 + (free.sigmas[0] / free.sigma0) ** 2)
    assert correction == pytest.approx(share * free.values[0], rel=1e-4, abs=0)
    assert sigma == pytest.approx(np.sqrt(share) * free.sigmas[0], rel=0.01, abs=0)


@guides("python.md", "One arc", released="guide_arc.md")
def test_the_guide_to_one_arc_finds_the_push_that_it_added(guide, follow):
    (count, rms), (push,), (change,), (degree, sigma0) = follow(guide)
    assert (count, rms) == (1, pytest.approx(1.7e-7, abs=3e-8))
    assert (push, change) == (pytest.approx(-2e-8, rel=0.01), pytest.approx(0, abs=1e-4))
    assert (degree, sigma0) == (8, pytest.approx(1, abs=0.05))


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_every_config_loads_and_every_command_has_its_flags(page, tmp_path):
    (tmp_path / "month.toml").write_text('extends = "operational"')
    text = page.read_text().replace("\\\n", "")
    for language, block in code_blocks(text):
        if language == "toml":
            (tmp_path / "block.toml").write_text(block)
            load = load_dealias_config if block.startswith("# aod.toml") else load_config
            load(tmp_path / "block.toml")
    lines = re.findall(r"(?:^|`|/|-n \d )grace-l2 ([a-z][^`#\n]*)", text, re.M)
    commands = [line for line in lines if "--" in line]
    assert [line for line in commands if unknown_flags(line)] == []


def test_every_make_target_in_the_manual_exists():
    text = "".join(page.read_text() for page in PAGES)
    text += "".join(f"`{line}`" for _, block in code_blocks(text) for line in block.splitlines())
    named = set(re.findall(r"`make ([a-z][a-z0-9-]*)", text))
    makefile = (ROOT / "Makefile").read_text()
    targets = set(re.findall(r"^([a-z-]+):", makefile, re.M))
    targets |= set(re.search(r"^EXPERIMENTS := (.*)", makefile, re.M)[1].split())
    for module in (*ROOT.glob("benchmarks/*.py"), *ROOT.glob("studies/*.py")):
        name = module.stem.replace("_", "-")
        targets |= {name, f"bench-{name}"}
    assert len(named) > 30
    assert named - targets == set()


def test_every_page_that_the_source_or_the_changelog_names_exists():
    folders = ("grace_l2", "neq", "orbit", "force_models", "configs", "examples", "benchmarks", "studies", "tools")
    files = [ROOT / "CHANGELOG.md", ROOT / "Makefile", *ROOT.glob("tests/grace_l2/**/*.py")]
    files += [path for folder in folders for kind in ("py", "toml") for path in ROOT.glob(f"{folder}/**/*.{kind}")]
    named = {(path, page) for path in files for page in re.findall(r"docs/\w+\.md", path.read_text())}
    assert len(named) > 30
    assert {(path, page) for path, page in named if not (ROOT / page).exists()} == set()


def test_every_file_that_the_manual_names_in_the_source_exists():
    text = "".join((ROOT / "docs" / name).read_text() for name in ("architecture.md", "theory.md"))
    for file, name in re.findall(r"`([\w/]+\.py)`(?:: `(\w+))?", text):
        (path,) = [place / file for place in (ROOT, ROOT / "grace_l2") if (place / file).exists()]
        assert name in path.read_text(), file


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_every_link_leads_to_a_page_and_a_heading(page):
    for file, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / file if file else page
        assert target.exists(), file
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings], anchor


def test_the_readme_lists_every_page():
    assert [page.name for page in PAGES[1:] if f"(docs/{page.name})" not in PAGES[0].read_text()] == []
