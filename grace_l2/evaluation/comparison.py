"""Series of fields side by side: their anomalies, and what is left of each against a model of the signal."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import cached_property, partial
from pathlib import Path

import numpy as np

from force_models.constants import EARTH_GM, EARTH_RADIUS
from force_models.gravity_field import above_common_order
from force_models.stokes import layout, resize, size
from grace_l2.config.studies import Comparison
from grace_l2.errors import InputError
from grace_l2.evaluation import dealiasing, noise
from grace_l2.evaluation.climatology import LEAST_REDUNDANCY, Climatology
from grace_l2.evaluation.corrections import LowDegrees, gad_of, read_means
from grace_l2.evaluation.filter_choice import read_decorrelation
from grace_l2.evaluation.filters import Decorrelation, describe_smoothing, smoothed
from grace_l2.evaluation.grids import grids_in_turn
from grace_l2.evaluation.level2_file import Content, Level2File
from grace_l2.evaluation.ocean import ocean_rms_of_grid, ocean_wrms
from grace_l2.evaluation.regions import regions_of
from grace_l2.evaluation.series import FieldSeries
from grace_l2.evaluation.water_height import water_grid, water_height
from grace_l2.formats.gravity.gia import read_gia
from orbit.time import YEAR, calendar, gps_seconds
from orbit.vectors import Array, Mask

DEGREE_ONE = slice(size(0), size(1))


class ComparedFields:
    """Series of fields in the usual GM and radius, zero tide, and to the highest degree that all inputs reach.

    `reference` is a field in memory, in place of the file of the options. With `only_signal`, no noise is sought,
    and fields that are anomalies already keep their mean.
    """

    def __init__(
        self,
        members: Mapping[str, list[Level2File]],
        options: Comparison,
        notes: Sequence[str] = (),
        reference: Level2File | None = None,
        *,
        only_signal: bool = False,
    ) -> None:
        self.options = options
        self._only_signal = only_signal
        self.warnings: list[str] = []
        self.notes = list(notes)
        everyone = [member for group in members.values() for member in group]
        if reference is None and options.reference:
            reference = Level2File.read(options.reference, options.max_degree)
        self._reference = reference
        inputs = [*everyone, *([self._reference] if self._reference else [])]
        _require_one_kind(inputs)
        self.max_degree = min(member.field.constant.max_degree for member in inputs)
        self.filter_name = describe_smoothing(options.model_copy(update={"max_degree": None}))
        self.filter: Callable[[Array], Array] = self._decorrelation() or partial(smoothed, settings=options)
        self._refuse_second_filter(inputs)
        if self.max_degree < (options.max_degree or max(member.field.constant.max_degree for member in everyone)):
            self.warnings.append(f"All fields are cut at degree {self.max_degree}, the highest that all inputs reach.")
        epochs = [member.epoch for member in everyone if member.days]
        self._epoch = gps_seconds(options.epoch) if options.epoch else float(np.mean(epochs)) if epochs else None
        self.low_degrees = LowDegrees.read(options)
        self.gad = read_means("GAD", options.gad, self.max_degree)
        self.gac: list[Level2File] = []
        members = self._on_one_release(members, inputs)
        self.regions = regions_of(options, self.max_degree)
        self.series = [self._series(name, group) for name, group in members.items()]
        self.is_cut = self._cut_orders()
        self._subtract_reference()
        if not only_signal:
            self._find_residuals()
        self._correct()
        if isinstance(self.filter, Decorrelation) and self.filter.weight and not options.ddk_weight:
            self._check_decorrelation()
        self.warnings = once_each(self.warnings, {member.path.name for member in inputs})

    @cached_property
    def ocean_wrms(self) -> dict[str, Array]:
        """By series: of each member's filtered residual, in metres."""
        distance = self.options.coast_distance_km
        return {
            series.name: np.array([ocean_rms_of_grid(grid, distance) for grid in self.residual_grids(series)])
            for series in self.series
            if series.residuals is not None
        }

    @property
    def files(self) -> list[Path]:
        """The Level-2 files of the series, and the means of AOD1B that were read."""
        members = [member for series in self.series for member in series.members]
        return [member.path for member in (*members, *self.gad, *self.gac) if member.is_file]

    @property
    def has_anomalies(self) -> bool:
        """Whether there is a signal to show. A lone field without a reference is its own mean."""
        return bool(self._reference) or not self._is_lone_field() or self.series[0].members[0].is_anomaly

    @property
    def can_be_ranked(self) -> bool:
        """Whether the ocean RMS of the series may be ranked: it is their error, and that of the same months."""
        months = {
            tuple(f"{calendar(member.epoch):%Y-%m}" for member in series.members if member.days)
            for series in self.series
        }
        return len(months) == 1 and self.series[0].against != noise.MEAN and not self._has_several_releases()

    def refuse_idle_options(self) -> None:
        """Refuse an option that the given fields leave nothing to do."""
        options = self.options
        at_epoch = [member for series in self.series for member in series.members if not member.days]
        if at_epoch and self._reference:
            at_epoch.append(self._reference)
        is_fitted = any(series.climatology or series.against == noise.COMMON_CLIMATOLOGY for series in self.series)
        reasons = {}
        if options.ddk_weight:
            reasons["gaussian_radius_km"] = "--ddk-weight sets the strength of the filter"
        elif isinstance(self.filter, Decorrelation) and self.filter.weight is None:
            reasons["gaussian_radius_km"] = "--ddk names a finished filter"
        if not is_fitted:
            reasons["climatology"] = "no series has the dates that it needs"
        if not self.has_anomalies:
            reasons["coast_distance_km"] = "a lone field gets no ocean RMS"
        if not (options.gia or any(member.field.variations for member in at_epoch)):
            reasons["epoch"] = "there is neither --gia nor an undated model with time terms"
        for name, reason in reasons.items():
            if getattr(options, name) != Comparison.model_fields[name].default:
                raise InputError(f"--{name.replace('_', '-')} would do nothing, because {reason}. Leave it out.")

    def residual_grids(self, series: FieldSeries) -> Iterator[Array]:
        """The filtered residual of each member as water height, in metres."""
        if series.residuals is not None:
            yield from grids_in_turn(lambda rows: water_grid(self.filter(rows)), series.residuals)

    def _on_one_release(self, members: dealiasing.Members, inputs: list[Level2File]) -> dealiasing.Members:
        """The series under one release of AOD1B, if the GAC files allow that."""
        releases = dealiasing.releases_of(inputs)
        unknown = [fields[0].path.name for fields in members.values() if fields[0].days and not fields[0].aod1b_release]
        if releases and unknown:
            self.notes.append(
                f"The release of AOD1B is not known for {len(unknown)} series, such as that of {unknown[0]}. "
                "If it differs from the others', put a line such as 'aod1b_release: 07' at the top of those files."
            )
        if len(releases) < 2:
            if self.options.gac:
                raise InputError(
                    "--gac would do nothing, because the fields state no two different releases of AOD1B. Leave it out."
                )
            return members
        self.gac = dealiasing.read_gac(self.options.gac, inputs, self.max_degree)
        converted = dealiasing.on_one_release(members, self._reference, self.gac, self.notes)
        if converted is members:
            dealiasing.require_comparable(members, self._reference)
            self.warnings.append(
                f"The series have {' and '.join(map(dealiasing.release_name, releases))} removed, so no figure holds "
                f"one release against another, and their signals differ by that much. {dealiasing.CURE}"
            )
        return converted

    def _has_several_releases(self) -> bool:
        return len(dealiasing.releases_of([member for series in self.series for member in series.members])) > 1

    def _decorrelation(self) -> Decorrelation | None:
        options, path = self.options, self.options.ddk
        if path is None:
            if options.ddk_weight:
                raise InputError("--ddk-weight needs --ddk, the normal equations that it weighs against.")
            return None
        ddk = read_decorrelation(path, self.max_degree, options.gaussian_radius_km, options.ddk_weight)
        self.max_degree = ddk.max_degree
        self.filter_name = ddk.name
        return ddk

    @property
    def has_filter(self) -> bool:
        return self.options.ddk is not None or self.options.gaussian_radius_km >= 1

    def _refuse_second_filter(self, inputs: list[Level2File]) -> None:
        for member in inputs:
            if member.field.filtered_by and self.has_filter:
                raise InputError(
                    f"{member.path} has been through a {member.field.filtered_by}, and would be filtered twice. "
                    "Give the original field, or --gaussian-radius-km 0 and no --ddk."
                )

    def _check_decorrelation(self) -> None:
        """The filter passes what its normal matrix trusts, and one from white noise trusts the resonant orders."""
        for series in self.series:
            gaussian = [ocean_wrms(one, self.options) for one in (() if series.residuals is None else series.residuals)]
            if gaussian and np.linalg.norm(self.ocean_wrms[series.name]) > 1.5 * np.linalg.norm(gaussian):
                self.warnings.append(
                    f"The DDK-type filter leaves far more noise in {series.name} than a Gaussian as strong, so its "
                    "normal matrix does not describe these errors. Use another, or the Gaussian."
                )

    def _series(self, name: str, members: list[Level2File]) -> FieldSeries:
        epochs = [member.epoch if member.days else self._epoch for member in members]
        values = np.array([m.at(at, self.max_degree, self.warnings) for m, at in zip(members, epochs, strict=True)])
        sigmas = np.array([member.sigmas(self.max_degree) for member in members])
        replaced = self.low_degrees.replace(members, values, sigmas, self.warnings, self.notes)
        if not self.options.degree1:
            sigmas[:, DEGREE_ONE] = 0
        return FieldSeries(name, members, np.array([epoch or 0.0 for epoch in epochs]), values, sigmas, replaced)

    def _cut_orders(self) -> Mask:
        """The coefficients above the order at which a field stops. There, others differ from it by the static field."""
        rows = [series.values for series in self.series]
        if self._reference:
            rows.append(self._reference_at(self.series[0].time[:1]))
        is_cut = above_common_order(np.vstack(rows))
        if is_cut.any():
            max_order = layout(self.max_degree)[1][~is_cut].max()
            self.warnings.append(f"All fields are cut at order {max_order}, the highest that all inputs reach.")
        return is_cut

    def _subtract_reference(self) -> None:
        """Give each series its anomalies, and its climatology if its dates determine one."""
        count = self.options.climatology
        with_degree_one = sum(series.values[:, DEGREE_ONE].any(axis=1).sum() for series in self.series)
        if with_degree_one and not self.options.degree1:
            self.notes.append(
                f"{with_degree_one} field(s) have a degree 1 of their own. Anomalies take only that of --degree1."
            )
        means = self._means()
        for series in self.series:
            series.anomalies = series.values - (
                self._reference_at(series.time) if self._reference else means[series.name]
            )
            series.anomalies[:, self.is_cut] = 0
            series.sigmas[:, self.is_cut] = 0
            if not self.options.degree1:
                series.anomalies[:, DEGREE_ONE] = 0
            if series.is_dated and Climatology.is_determined(series.time, count):
                series.climatology = Climatology.fit(series.time, series.anomalies, count, series.sigmas)

    def _means(self) -> dict[str, Array]:
        """By series: the mean of all fields, or with several releases of AOD1B that of the fields of its release."""
        if self.series[0].members[0].is_anomaly and (self._only_signal or self._is_lone_field()):
            return {series.name: np.zeros(size(self.max_degree)) for series in self.series}
        mean = np.vstack([series.values for series in self.series]).mean(axis=0)
        means = {series.name: mean for series in self.series}
        if self._has_several_releases():
            by_release = defaultdict(list)
            for series in self.series:
                for release in dealiasing.releases_of(series.members):
                    by_release[release].append(series)
            for group in by_release.values():
                mean = np.vstack([series.values for series in group]).mean(axis=0)
                means |= {series.name: mean for series in group}
        return means

    def _is_lone_field(self) -> bool:
        return sum(len(series.members) for series in self.series) == 1

    def _find_residuals(self) -> None:
        if residuals := self._residuals():
            for series, values in zip(self.series, residuals.of_series, strict=True):
                series.residuals = values
                series.against = residuals.against

    def _residuals(self) -> noise.Residuals | None:
        """The residuals against the best kind of reference that all series can have."""
        count = self.options.climatology
        anomalies = [series.anomalies.copy() for series in self.series]
        has_several_releases = self._has_several_releases()
        if self._reference:
            return None if has_several_releases else noise.Residuals(self._reference.path.name, anomalies)
        if own := noise.against_own_climatologies(self.series, count):
            return own
        if has_several_releases:
            return None
        scales = water_height(smoothed(np.ones(size(self.max_degree)), self.options))
        if common := noise.against_common_climatology(self.series, count, scales):
            return common
        if self._is_lone_field() and not self.series[0].members[0].is_anomaly:
            self.warnings.append("A lone field has nothing to be compared with. Pass --reference, or more fields.")
            return None
        against = "zero" if self._is_lone_field() else noise.MEAN
        self.warnings.append(
            f"The fields lack the {count + LEAST_REDUNDANCY} dates that a climatology needs, spread over the year and "
            f"with none far from all others. The ocean RMS is that of their anomalies against {against}, and so holds "
            "signal too. Pass --reference to choose."
        )
        return noise.Residuals(against, anomalies)

    def _reference_at(self, time: Array) -> Array:
        assert self._reference is not None
        epochs = time.tolist() if self._epoch is not None and self._reference.field.variations else [self._epoch]
        values = np.array([self._reference.at(epoch, self.max_degree, self.warnings) for epoch in epochs])
        values[:, DEGREE_ONE] = 0  # that of Technical Note 13 is an anomaly already
        return values

    def _correct(self) -> None:
        """GIA comes off before the filter, and GAD, which has no stripes, goes on after it."""
        options, top = self.options, self.max_degree
        rates = np.zeros(size(top))
        if options.gia:
            if not any(series.is_dated for series in self.series):
                raise InputError("--gia needs fields with dates, and none of these has one.")
            rates = resize(read_gia(options.gia).rescaled(EARTH_GM, EARTH_RADIUS).truncated(2, None).coefficients, top)
            rates[self.is_cut] = 0
        for series in self.series:
            series.anomalies = series.anomalies - np.outer((series.time - (self._epoch or 0)) / YEAR, rates)
            restored = np.array([gad_of(member, self.gad, top) for member in series.members]) if self.gad else 0.0
            series.anomalies, series.filtered = series.anomalies + restored, self.filter(series.anomalies) + restored


def once_each(warnings: list[str], names: set[str]) -> list[str]:
    """Warnings that differ only in the file name that begins them become one, with a count."""
    alike = defaultdict[str, list[str]](list)
    for text in dict.fromkeys(warnings):
        name = max((name for name in names if text.startswith(f"{name} ")), key=len, default="")
        alike[text.removeprefix(name)].append(text)
    return [first + (f" The same holds for {len(more)} more." if more else "") for first, *more in alike.values()]


def _require_one_kind(members: list[Level2File]) -> None:
    examples = {member.content: member.path for member in members}
    if len(examples) > 1:
        first, second = [content for content in Content if content in examples][:2]
        cure = "Compare them apart, or pass GAD files with --gad." if second is Content.ANOMALY else "Leave that out."
        raise InputError(f"{examples[first]} holds {first.value}, but {examples[second]} holds {second.value}. {cure}")
