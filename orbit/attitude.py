"""Attitude from quaternions (scalar first, satellite frame to GCRS) and from the pointing law."""

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.spatial.transform import Rotation

from orbit.vectors import Array, Vectors, unit


def continuous(quaternions: Array) -> Array:
    """The same rotations, each with the sign that keeps it next to the one before."""
    flips = np.where(np.sum(quaternions[1:] * quaternions[:-1], axis=1) < 0, -1.0, 1.0)
    return quaternions * np.cumprod(np.append(1.0, flips))[:, None]


def attitude_at(nodes: Array, quaternions: Array, time: Array) -> Array:
    """Rotation matrices at `time`, by a cubic spline through the quaternions."""
    index = np.minimum(np.searchsorted(nodes, time), len(nodes) - 1)
    on_nodes = np.array_equal(nodes[index], time)
    values = quaternions[index] if on_nodes else CubicSpline(nodes, continuous(quaternions))(time)
    return Rotation.from_quat(values[:, [1, 2, 3, 0]]).as_matrix()


def quaternions_of(attitude: Array) -> Array:
    return Rotation.from_matrix(attitude).as_quat()[:, [3, 0, 1, 2]]


def pointing_at(position: Vectors, target: Vectors) -> Array:
    """GRACE's pointing law: x towards the other satellite, z as near the nadir as that allows."""
    x = unit(target - position)
    y = unit(np.cross(x, position))
    return np.stack([x, y, np.cross(x, y)], axis=-1)
