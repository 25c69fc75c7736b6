"""The random numbers of one day. They depend on the seed and the date, and on nothing else.

Drawing afresh would be most of the cost of a simulation, so each day reads its own random part of a
large pool that is drawn once.
"""

from copy import copy
from functools import cached_property, lru_cache

import numpy as np
from scipy.special import ndtri

from varhouse.arrays import Floats

POOL = 2**21  # spare values, beyond those of one day
STRATA = 2**18  # values in all the stratified sets
GOLDEN = (np.sqrt(5) - 1) / 2


class Draws:
    """The random numbers for one day's simulation of `count` paths.

    Each call of a method gives new ones. They may be views of a shared pool, so they must not be written to.
    """

    def __init__(self, seed: int, date: np.datetime64, count: int) -> None:
        day = int(date.astype(np.int64)) % 2**32
        self.generator = np.random.Generator(np.random.SFC64((seed << 32) + day))
        self._seed, self._day, self.count = seed, day, count

    @cached_property
    def spare(self) -> "Draws":
        """More draws of the same day, independent of these. Taking them leaves these as they were."""
        spare = copy(self)
        spare.generator = np.random.Generator(np.random.SFC64([self._seed, self._day, 1]))
        return spare

    def normals(self) -> Floats:
        """Give `count` stratified standard normals, one from each slice of probability 1 / `count`."""
        return self._one_set(_lattices(self._seed, self.count)[:1])[0]

    def t(self, nu: float, recurs: bool) -> tuple[Floats, Floats]:
        """Give `count` stratified draws of Student's t with ν = `nu` and unit variance, and their scales.

        A t is a normal times the scale √((ν − 2) / χ²). In a multivariate t the other factors' normals take
        the same scale. Set `recurs` if other days have the same ν, so that they share the work.
        """
        if recurs:
            t, scale = self._one_set(_t_lattices(self._seed, self.count, nu))
            return t, scale
        return _polar_t(nu, self._one_set(_lattices(self._seed, self.count)[1:]), self._chi_squared(nu + 2))

    def matrix(self, width: int, df: float | None = None) -> Floats:
        """Give `count` × `width` independent draws of unit variance: normal, or with `df` Student's t."""
        return self._pooled(self.count * width, df).reshape(self.count, width)

    def _chi_squared(self, df: float) -> Floats:
        """Draw χ² by Marsaglia and Tsang's (2000) method, which from the pool is twice as quick as numpy."""
        trials = self.count + self.count // 20 + 40  # above 4 degrees of freedom, under 2% are rejected
        x, y, z = self._pooled(3 * trials, None).reshape(3, trials)
        d = df / 2 - 1 / 3
        root = np.maximum(1 + x / np.sqrt(9 * d), 1e-100)
        cube = root * root * root
        accepted = x * x + y * y + z * z > 2 * d * (cube - 1 - np.log(cube))  # y² + z² is -2 ln(uniform)
        return 2 * d * cube[accepted][: self.count]

    def _pooled(self, needed: int, df: float | None) -> Floats:
        start = self._below(POOL)
        return _pool(self._seed, POOL + max(1 << needed.bit_length(), POOL // 8), df)[start : start + needed]

    def _one_set(self, sets: Floats) -> Floats:
        chosen, turn = divmod(self._below(sets.shape[1] * self.count), self.count)
        return np.concatenate([sets[:, chosen, turn:], sets[:, chosen, :turn]], axis=1)

    def _below(self, bound: int) -> int:
        return int(self.generator.random() * bound)


def unit_t(generator: np.random.Generator, df: float, size: int | tuple[int, int]) -> Floats:
    """Draw from Student's t with `df` degrees of freedom, scaled to a variance of 1."""
    return generator.standard_t(df, size) * np.sqrt((df - 2) / df)


@lru_cache(maxsize=4)
def _pool(seed: int, size: int, df: float | None) -> Floats:
    generator = np.random.default_rng([seed, 1])
    return generator.standard_normal(size) if df is None else unit_t(generator, df, size)


@lru_cache(maxsize=4)
def _lattices(seed: int, count: int) -> Floats:
    """Shuffled sets of `count` points (u, v), as Φ⁻¹(u), ln u and cos πv: 3 × sets × count.

    Each set has one u in every stratum of probability 1 / count, and v spreads them over the unit square.
    """
    sets, generator = max(STRATA // count, 2), np.random.default_rng([seed, 2])
    ranks = generator.permuted(np.tile(np.arange(count), (sets, 1)), axis=1)
    number = np.arange(sets)[:, None]
    u = (ranks + (number + 0.5) / sets) / count
    v = ((ranks + number) * GOLDEN + generator.random()) % 1
    return np.array([ndtri(u), np.log(u), np.cos(np.pi * v)])


@lru_cache(maxsize=4)
def _t_lattices(seed: int, count: int, nu: float) -> Floats:
    polar = _lattices(seed, count)[1:]
    return np.array(_polar_t(nu, polar, np.random.default_rng([seed, 3]).chisquare(nu + 2, polar.shape[1:])))


def _polar_t(nu: float, polar: Floats, chi_squared: Floats) -> tuple[Floats, Floats]:
    """Give t's of unit variance and their scales, from ln u and cos πv, by Bailey's (1994) polar method.

    `chi_squared` has ν + 2 degrees of freedom. Given the t's radius, its own χ² is that one, shrunk.
    """
    log_uniform, cosine = polar
    excess = np.expm1(log_uniform * (-2 / nu))  # radius² / ν
    return np.sqrt((nu - 2) * excess) * cosine, np.sqrt((nu - 2) * (1 + excess) / chi_squared)
