"""What a run says of its estimates of the noise."""

from grace_l2.stochastic.estimates import NoiseEstimates


def test_an_arc_far_noisier_than_the_others_is_named():
    arcs = {f"2008-07-0{day}T00:00:00": {"accelerometer": factor} for day, factor in enumerate((1, 4, 25, 1), 1)}
    (note,) = NoiseEstimates(arcs=arcs).notes()
    assert "2008-07-03 00:00:00" in note
    assert "5.0 times the usual accelerometer noise" in note
