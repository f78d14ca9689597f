"""A de-aliasing product: the steps from grids of pressure to the components of AOD1B and the models of their tides."""

import datetime
from pathlib import Path

from force_models.mass_series import MassSeries
from force_models.tides import Tides
from grace_l2.config.grids.dealias import DealiasConfig
from grace_l2.errors import InputError
from grace_l2.formats.gravity.aod1b import OWN_WITH_TIDES, OWN_WITHOUT_TIDES
from grace_l2.grids.analysed_days import AnalysedDays, fingerprint
from grace_l2.grids.dealiasing import STEP, Regular, components, mean_period, mean_weights, product_epochs
from grace_l2.grids.sources import Remarks, open_sources
from grace_l2.grids.tidal_fit import TidalFit
from orbit.time import DAY, calendar

_FIRST_YEAR = 1972  # of a run's period


class Product:
    """The steps that make a product. All that can be checked without analysing a grid is checked at the start.

    The analysed epochs are kept in the folder `work`. `key` changes with the config and with any file of grids.
    """

    def __init__(self, config: DealiasConfig, work: Path) -> None:
        self.config = config
        self.remarks = Remarks()
        sources = open_sources(config, self.remarks)
        self.stores = {name: AnalysedDays(work, name, source, config) for name, source in sources.items()}
        self.epochs = product_epochs(store.time for store in self.stores.values())
        self._check_epochs()
        period = mean_period((store.time for store in self.stores.values()), config.mean)
        self.means = {
            name: mean_weights(store.source.grids.first, store.time, period) for name, store in self.stores.items()
        }
        if period.remove:
            self.remarks.notes.append(f"Removed as the long-term mean: the mean of {period.start} to {period.end}.")
        self.config = config.model_copy(update={"mean": period})
        self.fits = {name: self._tidal_fit(name) for name in self.stores}
        if self.release == OWN_WITH_TIDES and any(fit.lines for fit in self.fits.values()):
            raise InputError(
                "Only one of the atmosphere and the ocean is long enough to fit tides to, so no tide model would go "
                "with the product. Give two days of both, or set tides.remove = false."
            )
        day_keys = [list(store.keys.values()) for store in self.stores.values()]
        self.key = fingerprint(self.config.model_dump(mode="json"), day_keys)

    def _check_epochs(self) -> None:
        spans = {
            name: f"{calendar(store.time[0])} to {calendar(store.time[-1])}" for name, store in self.stores.items()
        }
        covered = ", and ".join(f"the {name} covers {span}" for name, span in spans.items())
        if sum(map(len, self.epochs.values())) < 2:
            raise InputError(f"A product needs two three-hourly epochs, but {covered}. Give more grids.")
        if len(set(spans.values())) > 1:
            self.remarks.notes.append(f"The product has the epochs that both models cover: {covered}.")
        if min(self.epochs).year < _FIRST_YEAR:
            self.remarks.warnings.append(f"No run can use the year {min(self.epochs).year}. Set first_day to move it.")

    def _tidal_fit(self, name: str) -> TidalFit:
        grids = self.stores[name].source.grids
        remarks = self.remarks
        hours = f"{grids.step / 3600:g} h"
        if grids.step > STEP:
            remarks.notes.append(f"The {name} has steps of {hours}, and is interpolated linearly to 3 h.")
        if not self.config.tides.remove:
            return TidalFit()
        fit = TidalFit.for_epochs(grids.time)
        if fit.lines:
            remarks.notes.append(f"Removed from the {name}: the tidal lines {', '.join(fit.lines)}.")
        elif grids.step >= DAY:
            remarks.notes.append(f"No tides are fitted to the {name}, whose steps of {hours} cannot show them.")
        else:
            remarks.warnings.append(
                f"The {name} is too short to fit tides to. Give two days, or set tides.remove = false."
            )
        if name == "atmosphere" and fit.lines and "S2" not in fit.resolved:
            remarks.warnings.append(
                f"Steps of {hours} give no model of S2, so no model of the atmosphere's tides is written. "
                "In a run, use a published one."
            )
        return fit

    @property
    def release(self) -> int:
        """The number in the names of the daily files, which tells a run whether they still contain the tides."""
        for name, store in self.stores.items():
            if not self.fits[name].lines and store.source.grids.step < DAY:
                return OWN_WITH_TIDES
        return OWN_WITHOUT_TIDES

    @property
    def has_upper_air(self) -> bool:
        return any(store.source.has_upper_air for store in self.stores.values())

    @property
    def sources_with_tide_model(self) -> list[str]:
        """The names of the sources whose epochs resolve S2. A model without that line would leave it in no model."""
        return [name for name, fit in self.fits.items() if "S2" in fit.resolved]

    def input_files(self) -> list[Path]:
        """Every file that the product is made from."""
        files = []
        for store in self.stores.values():
            files += store.source.constants
            files += store.source.files(range(len(store.time)))
        return files

    def unanalysed(self) -> list[tuple[str, datetime.date]]:
        """The source and the day of each analysis that is not yet stored."""
        return [(name, day) for name, store in self.stores.items() for day in store.days if not store.has(day)]

    def estimate(self) -> dict[str, Regular]:
        """The tides and the mean of each source, from all its analysed days."""
        regular = {}
        for name, store in self.stores.items():
            days = map(store.read, store.days)
            uniform = store.source.sea.uniform
            regular[name] = Regular.estimate(store.time, days, self.fits[name], self.means[name], uniform)
        return regular

    def tide_models(self, regular: dict[str, Regular]) -> dict[str, Tides]:
        """By source, the model of the tidal lines that were removed from it."""
        models = {
            name: regular[name].tide_model(conserve_mass=name == "ocean") for name in self.sources_with_tide_model
        }
        return {name: model for name, model in models.items() if model is not None}

    def components(self, day: datetime.date, regular: dict[str, Regular]) -> dict[str, MassSeries]:
        """atm, ocn, glo and oba at the three-hourly epochs of a day."""
        epochs = self.epochs[day]
        anomalies = {
            name: regular[name].anomalies(*store.around(epochs), epochs) for name, store in self.stores.items()
        }
        air = self.config.atmosphere
        return components(epochs, anomalies, regular, air is not None and air.inverse_barometer)
