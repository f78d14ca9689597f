"""Spherical harmonics, and one module per force."""

from force_models.gravity_field import GravityField
from force_models.stokes import Stokes

__all__ = ["GravityField", "Stokes"]
