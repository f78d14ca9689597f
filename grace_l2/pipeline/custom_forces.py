"""Forces from a user's own Python file."""

import runpy
import traceback
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from grace_l2.config.forces import CustomForce
from grace_l2.errors import InputError
from grace_l2.formats.files import read_bytes
from orbit import Track, Vectors


class UserForce:
    """Loads a user's force and checks what it returns."""

    def __init__(self, name: str, settings: CustomForce) -> None:
        self._where, self._file = f"forces.custom.{name}: {settings.file}", settings.file
        read_bytes(settings.file)
        with self._their_code():
            defined = runpy.run_path(str(settings.file))
        if settings.factory not in defined:
            raise InputError(f"{self._where} does not define {settings.factory}. Check the key factory.")
        with self._their_code():
            self._force = defined[settings.factory](**settings.options)

    def acceleration(self, track: Track) -> Vectors:
        with self._their_code():
            acceleration = np.asarray(self._force.acceleration(track), float)
        if acceleration.shape != track.position_gcrs.shape or not np.isfinite(acceleration).all():
            raise InputError(
                f"{self._where} must return finite numbers of shape {track.position_gcrs.shape}, "
                f"one row per epoch, but gave shape {acceleration.shape} or NaN."
            )
        return acceleration

    @contextmanager
    def _their_code(self) -> Iterator[None]:
        try:
            yield
        except Exception as error:
            lines = [f.lineno for f in traceback.extract_tb(error.__traceback__) if f.filename == str(self._file)]
            place = f", line {lines[-1]}" if lines else ""
            raise InputError(f"{self._where}{place}: {type(error).__name__}: {error}") from None
