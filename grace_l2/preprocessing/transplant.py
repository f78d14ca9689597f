"""The transplant: the accelerations of a satellite without an accelerometer, the receiver, from those of its partner.

The receiver flies through the air that the donor meets half a minute earlier or later. So

    receiver = turned(donor − bias − thrusters − radiation) + change of drag + the receiver's radiation,

where the donor's values are those at the receiver's place (Bandikova et al. 2019, Behzadpour et al. 2021).
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.ndimage import gaussian_filter1d, median_filter, uniform_filter1d

from force_models.accelerometer import Accelerometer, Transplant
from force_models.drag import Drag
from force_models.earth_radiation import EarthRadiation
from force_models.plates import PlateModel
from force_models.sunlight import Sunlight
from force_models.thermosphere import HarrisPriester
from grace_l2.preprocessing.accelerations import crn_filtered
from grace_l2.preprocessing.thrusters import spike_series, without_firings
from orbit import Track, Vectors, dot, norm
from orbit.vectors import Array, rotate, rotate_back, unit

# The thrusters' responses are fitted to fourth differences after a Gaussian filter of this width, so near 18 mHz.
# Faster changes depend on the filter of Level-1B, and slower ones on the air.
_THRUST_FILTER_S = 18.0
# The least and the largest factors on the modelled drag and radiation. The model of the air knows no solar activity.
_LEAST_SCALES = (0.0, 0.5)
_LARGEST_SCALES = (30.0, 1.5)
# The molecules' thermal speed over the satellite's. The air's force changes by about its own size over this angle.
_THERMAL_ANGLE_RAD = 0.1
# The share of the variance of a transplant's error that is assumed not to depend on the drag, and the width of the
# Gaussian filter on that drag. The noise model holds only for a size that changes slowly.
_STEADY_ERROR_SHARE = 0.1
_ERROR_SIZE_FILTER_S = 240.0


@dataclass(frozen=True)
class Flight:
    """A satellite along its track, and the modelled surface forces on it. All vectors are in its own frame."""

    name: str
    track: Track
    plates: PlateModel

    @cached_property
    def drag(self) -> Vectors:
        return self._in_own_frame(Drag(self.plates, HarrisPriester()).acceleration(self.track))

    @cached_property
    def sunlight(self) -> Vectors:
        return self._in_own_frame(Sunlight(self.plates).acceleration(self.track))

    @cached_property
    def earth_radiation(self) -> Vectors:
        return self._in_own_frame(EarthRadiation(self.plates).acceleration(self.track))

    @property
    def radiation(self) -> Vectors:
        return self.sunlight + self.earth_radiation

    @cached_property
    def flow(self) -> Vectors:
        """The direction in which the air streams past."""
        return self._in_own_frame(-unit(self.track.ground_velocity_gcrs))

    @property
    def flow_angles(self) -> Array:
        """The angles of attack and of sideslip, in thermal angles. Flying backwards does not change their signs."""
        along, sideways, down = self.flow.T
        return np.column_stack([down, sideways * np.sign(along)]) / _THERMAL_ANGLE_RAD

    def _in_own_frame(self, vectors_gcrs: Vectors) -> Vectors:
        return rotate_back(self.track.satellite_frame, vectors_gcrs)


@dataclass(frozen=True)
class _ModelFit:
    """Accelerations as the sum of the scaled models and what is `unexplained`."""

    drag: Vectors
    radiation_scale: float
    unexplained: Vectors
    epochs_per_revolution: int

    @classmethod
    def of(cls, measured: Vectors, flight: Flight) -> Self:
        """The scales of drag and radiation are those that fit the changes within each revolution best."""
        count = round(flight.track.period / _step(flight.track))

        def changes(values: Vectors) -> Array:
            return (values - uniform_filter1d(values, count, axis=0)).ravel()

        design = np.column_stack([changes(flight.drag), changes(flight.radiation)])
        scales = np.linalg.lstsq(design, changes(measured))[0]
        drag_scale, radiation_scale = np.clip(scales, _LEAST_SCALES, _LARGEST_SCALES)
        drag = drag_scale * flight.drag
        return cls(drag, radiation_scale, measured - drag - radiation_scale * flight.radiation, count)

    @cached_property
    def bias(self) -> Vectors:
        """What is unexplained and lasts longer than a revolution. A median follows the jumps of a bias."""
        return _running_median(self.unexplained, self.epochs_per_revolution)

    @property
    def air(self) -> Vectors:
        """The force of the air: all but bias and radiation."""
        return self.drag + self.unexplained - self.bias


class _Passage:
    """The donor at the receiver's place: the `time` at which it passes there, and the `turn` between their frames."""

    def __init__(self, donor: Track, receiver: Track) -> None:
        self._epochs = donor.time
        velocity = donor.velocity_gcrs
        ahead = dot(receiver.position_gcrs - donor.position_gcrs, velocity) / norm(velocity) ** 2
        self.delay_s = float(np.median(ahead))
        self.time = donor.time + ahead[:, 0]
        # At one end of the arc, the donor passes outside it. Its last values are held there, in its orbit's frame.
        in_orbit_frame = self.shifted(donor.orbit_frame.mT @ donor.satellite_frame)
        self.turn = receiver.satellite_frame.mT @ receiver.orbit_frame @ in_orbit_frame

    def shifted(self, values: Array) -> Array:
        """The donor's values when it passes."""
        return CubicSpline(self._epochs, values)(np.clip(self.time, self._epochs[0], self._epochs[-1]))

    def turned(self, vectors: Vectors) -> Vectors:
        """The donor's vectors when it passes, in the receiver's frame."""
        return rotate(self.turn, self.shifted(vectors))


def without_thrust(measured: Vectors, flight: Flight, firing: Array | None) -> Vectors:
    """Accelerations without the spikes of the attitude thrusters.

    `firing` has, for each second, the share of it in which each pair fires. Without that, y and z are bridged across
    the spikes. Along x, which holds the changes of the air, only what goes with those spikes is removed.
    """
    step = _step(flight.track)
    unexplained = _ModelFit.of(measured, flight).unexplained
    if firing is not None:
        return measured - _explained_by(crn_filtered(firing)[:: round(step)], unexplained, step)
    thrust = unexplained - without_firings(unexplained, step)
    spikes = np.column_stack(list(spike_series(thrust, step).values()))
    thrust[:, :1] = _explained_by(spikes, unexplained[:, :1], step)
    return measured - thrust


def _explained_by(spikes: Array, values: Array, step: float) -> Array:
    """The combination of the columns of `spikes` that fits each column of `values` best."""

    def in_band(series: Array) -> Array:
        smooth = gaussian_filter1d(series, _THRUST_FILTER_S / step, axis=0, truncate=6)
        return np.diff(smooth, 4, axis=0)

    return spikes @ np.linalg.lstsq(in_band(spikes), in_band(values))[0]


def transplanted(measured: Vectors, donor: Flight, receiver: Flight) -> Accelerometer:
    """The receiver's accelerations, from those that the donor has `measured`.

    The donor's bias does not turn with the attitudes. Its mean is left to the receiver's bias parameters. Its slow
    changes cannot be told from those of the air's density, and so are handed on. Both satellites then have the same
    error, which the ranging hardly sees.
    """
    passage = _Passage(donor.track, receiver.track)
    fit = _ModelFit.of(measured, donor)
    air = passage.turned(fit.air)
    drag = dot(air, receiver.flow) * receiver.flow
    drift = passage.shifted(fit.bias - fit.bias.mean(axis=0)) @ passage.turn.mean(axis=0).T
    radiation = fit.radiation_scale * receiver.radiation
    accelerations = air + _drag_excess(passage, donor, receiver) * drag + radiation + drift
    return Accelerometer(accelerations, transplant=_description(passage, drag, donor, receiver))


def describe_transplant(accelerations: Vectors, donor: Flight, receiver: Flight) -> Transplant:
    """The description of a transplant that a data centre has made: the receiver's `accelerations`."""
    drag = dot(_ModelFit.of(accelerations, receiver).air, receiver.flow) * receiver.flow
    return _description(_Passage(donor.track, receiver.track), drag, donor, receiver)


def _description(passage: _Passage, drag: Vectors, donor: Flight, receiver: Flight) -> Transplant:
    """The corrections are the ways in which the satellites may differ more or less than the models say.

    Those of the air need no model of the surfaces: they are the first terms of a series in the angles of the flow.
    The mean of the `drag` is poorly known, because it cannot be told from the bias. So it has terms of its own.
    """
    attack, sideslip = np.hsplit(receiver.flow_angles, 2)
    donor_attack, donor_sideslip = np.hsplit(passage.shifted(donor.flow_angles), 2)
    excess = _drag_excess(passage, donor, receiver)
    # A drag that was taken for bias has neither been turned nor changed with the area.
    along_donor = (1 + excess) * passage.turn[:, :, 0]
    terms = {
        "area": excess,
        "attack": attack,
        "donor_attack": donor_attack,
        "attack_squared": attack**2 - donor_attack**2,
        "sideslip": sideslip - donor_sideslip,
        "sideslip_squared": sideslip**2 - donor_sideslip**2,
    }
    mean_drag = norm(receiver.drag).mean()
    corrections = {
        "lift": (attack - donor_attack) * norm(drag) * [0, 0, _THERMAL_ANGLE_RAD],
        **{name: term * drag for name, term in terms.items()},
        **{f"mean_{name}": term * mean_drag * receiver.flow for name, term in terms.items()},
        "mean_drag": mean_drag * (along_donor - along_donor.mean(axis=0)),
        "sunlight": receiver.sunlight - passage.turned(donor.sunlight),
        "earth_radiation": receiver.earth_radiation - passage.turned(donor.earth_radiation),
        "own_sunlight": receiver.sunlight,
    }
    return Transplant(donor.name, passage.delay_s, passage.turn.mean(axis=0), corrections, _error_size(drag, receiver))


def _error_size(drag: Vectors, receiver: Flight) -> Array:
    """The air changes between the two satellites by a share of its density. So most of the error goes with the drag."""
    squares = gaussian_filter1d(norm(drag)[:, 0], _ERROR_SIZE_FILTER_S / _step(receiver.track)) ** 2
    over_mean = squares / squares.mean() if squares.any() else np.ones(len(squares))
    return np.sqrt(_STEADY_ERROR_SHARE + (1 - _STEADY_ERROR_SHARE) * over_mean)


def _drag_excess(passage: _Passage, donor: Flight, receiver: Flight) -> Array:
    """The share by which the receiver's drag exceeds the donor's at the same place. It is 0 above the air."""
    of_donor = passage.shifted(norm(donor.drag))
    return np.divide(norm(receiver.drag) - of_donor, of_donor, out=np.zeros_like(of_donor), where=of_donor > 0)


def _running_median(values: Vectors, count: int) -> Vectors:
    """The median of about so many neighbours. It is constant near the ends, where they are not all there."""
    half = min(count, len(values) - 1) // 2
    medians = np.column_stack([median_filter(axis, 2 * half + 1) for axis in values.T])
    return medians[np.clip(np.arange(len(values)), half, len(values) - 1 - half)]


def _step(track: Track) -> float:
    return float(track.time[1] - track.time[0])
