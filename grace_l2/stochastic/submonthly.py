"""Mass changes within a solution, which the background lacks, as a model error."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from force_models.gravity_field import kaula_sigmas
from grace_l2.config.submonthly import SubmonthlySettings
from grace_l2.parameters.bases import B_SPLINES
from grace_l2.parameters.submonthly import SubmonthlyField
from grace_l2.stochastic.layers import LayerCovariance
from grace_l2.stochastic.model_error import ModelError
from orbit.vectors import Array


@dataclass(frozen=True)
class SubmonthlySignal(ModelError):
    """The field of the section `submonthly`, from `min_degree`. The `covariance_file` is None for the built-in one."""

    settings: SubmonthlySettings
    min_degree: int
    covariance_file: Path | None
    name: str = "submonthly"

    def as_knots(self) -> SubmonthlyField:
        settings = self.settings
        first_order = [np.exp(-settings.interval_s / settings.correlation_s)] if settings.correlation_s else []
        return SubmonthlyField(
            name=self.name,
            min_degree=self.min_degree,
            max_degree=settings.max_degree,
            interval=settings.interval_s,
            shapes=B_SPLINES[settings.basis],
            information=self._information(),
            correlations=autocorrelations(np.array(settings.autoregression or first_order)),
            is_signal=True,
        )

    def _information(self) -> Array | None:
        """The inverse covariance of one knot, or None if the knots are free."""
        settings = self.settings
        if settings.constraint == "covariance":
            covariance = LayerCovariance.of_dealiasing(self.covariance_file, settings.max_degree)
            return covariance.scaled(settings.scale).of_degrees(self.min_degree, settings.max_degree).information()
        if settings.constraint == "kaula":
            assert settings.sigma
            sigmas = kaula_sigmas(settings.max_degree, settings.sigma, settings.power)[self.min_degree**2 :]
            return np.diag(sigmas**-2.0)
        return None


def autocorrelations(coefficients: Array) -> Array:
    """The autocorrelations of a stationary autoregression from lag 1 to its order, by the Yule-Walker equations."""
    lags = np.arange(1, len(coefficients) + 1)
    matrix = np.eye(len(lags) + 1)[1:]
    for lag, coefficient in zip(lags, coefficients, strict=True):
        matrix[lags - 1, np.abs(lags - lag)] -= coefficient
    return np.asarray(np.linalg.solve(matrix[:, 1:], -matrix[:, 0]), float)
