"""Turns a diverging iterate into a ray: what has not grown with it is noise, and is dropped."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from gpulp.arrays import Floats, Mask
from gpulp.verify import Verifier

NOISE_LEVELS = (1e-9, 1e-12, 1e-7, 1e-15, 1e-5, 1e-3)
"""Shares of the largest entry below which to cut, likeliest first. The model should be scaled."""


def dual_ray(verifier: Verifier, y: Floats) -> tuple[Floats, Mask]:
    """A proof of infeasibility near the direction of y, and the lanes that have one."""
    model = verifier.model
    usable = np.isfinite(np.where(y > 0, model.row_lower, model.row_upper))
    return _first_proof(y * usable, verifier.proves_infeasible)


def primal_ray(verifier: Verifier, x: Floats) -> tuple[Floats, Mask]:
    """An improving ray near the direction of x, and the lanes that have one."""
    model = verifier.model
    usable = np.isinf(np.where(x > 0, model.col_upper, model.col_lower))
    return _first_proof(x * usable, verifier.proves_unbounded)


def normalised(ray: Floats) -> Floats:
    """Scaled by a power of two, which changes no rounding, to a largest entry of about 1."""
    _, exponent = np.frexp(np.abs(ray).max(axis=0, initial=0.0))
    scaled: Floats = np.ldexp(ray, 1 - exponent)
    return scaled


def _first_proof(direction: Floats, proves: Callable[[Floats], Mask]) -> tuple[Floats, Mask]:
    direction = normalised(direction)
    ray, found = direction, np.zeros(direction.shape[-1], dtype=bool)
    for level in NOISE_LEVELS:
        trial = direction * (np.abs(direction) > level)
        proven = proves(trial) & ~found
        ray = np.where(proven, trial, ray)
        found |= proven
        if found.all():
            break
    return ray, found
