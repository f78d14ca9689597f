"""GRACE-B on 27 July 2010, against CODE's orbit of that day."""

import json
from dataclasses import replace

import numpy as np
import pytest
from cases.gps import DATE, orbit_differences, precise_orbit, real_settings

from grace_l2 import load_config, run
from grace_l2.gps import model
from grace_l2.observations.code_and_phase import CodeAndPhase
from grace_l2.preprocessing.day import read_day
from grace_l2.preprocessing.sources import daily_archive
from orbit import Track


def test_the_orbit_from_rinex_alone_agrees_with_the_precise_one(shared, tmp_path, measured):
    run(
        load_config("gps_orbit", [*real_settings(shared), "products.report=false"]), tmp_path, until="orbits", threads=1
    )
    differences, summary = orbit_differences(shared, tmp_path), json.loads((tmp_path / "summary.json").read_text())
    distance = np.sqrt(np.mean(np.sum(differences**2, axis=1)))
    measured("3-D RMS, m", distance)
    assert len(differences) == 2880 and distance < 0.07
    (arc,) = summary["arcs"]
    assert (arc["positions_from"], arc["attitude"]) == ("gps", {"B": "nominal"})
    assert any("no SCA1B" in text for text in summary["warnings"]) and any("no VGN1B" in t for t in summary["warnings"])
    assert arc["gps"]["B"]["left_out"]["residual too large"] < 0.02 * arc["gps"]["B"]["observations"]


def test_real_phases_confirm_the_small_terms_and_their_signs(shared, frames, monkeypatch, measured):
    """At the epochs of the 15-minute clocks, which have no interpolation error, and along the precise orbit."""
    config = load_config("gps_orbit", real_settings(shared))
    reception = read_day(daily_archive(config).files(DATE), config, frames).gps["B"]
    time, position, velocity = precise_orbit(shared)
    orbit, tracking = Track.from_itrs(frames.at(time), position, velocity), reception.tracking
    ranges = model.model_ranges(tracking, reception.receiver, orbit)

    def observed(ranges):
        return CodeAndPhase(
            name="gps", satellite="B", time=ranges.time, ranges=ranges, settings=config.gps, phase_centre=None
        )

    edited = observed(ranges[ranges.elevation_deg >= 10]).cleaned({"B": orbit}, judge_phase=True).ranges
    edited = edited[edited.time % 900 == 0]
    rows = np.isin(100 * ranges.time + ranges.prn, 100 * edited.time + edited.prn)

    def phase_sigma(tracking=tracking, receiver=reception.receiver):
        ranges = replace(model.model_ranges(tracking, receiver, orbit)[rows], passes=edited.passes)
        return observed(ranges).estimated_sigmas({"B": orbit})[1]

    found = {
        "whole model": phase_sigma(),
        "antenna 3 cm higher": phase_sigma(receiver=model.Receiver(np.array([0, 0, -0.444]))),
    }
    for term in ("wind_up", "_transmitter_patterns"):
        with monkeypatch.context() as patch:
            patch.setattr(model, term, lambda *_: 0.0)
            found[f"without {term}"] = phase_sigma()
    measured("phase sigma, m", found)
    assert found.pop("whole model") == pytest.approx(0.0047, abs=5e-4) and min(found.values()) > 0.006
