"""A window's loss, which is minus its log-likelihood, with the gradient and Hessian in one pass.

The code is written for the fullest case. The compiler makes a copy for each kind of model, and
drops from it every sum that nothing reads.
"""

import math
from typing import NamedTuple

from varhouse.arrays import Floats
from varhouse.garch.kernels.densities import Day, normal_day, student_day, student_terms
from varhouse.garch.kernels.lanes import (
    WIDTH,
    Lanes,
    count,
    frexp,
    load,
    multiplied,
    numbers,
    plus_product,
    put,
    spread,
    store,
    total,
    where,
)
from varhouse.garch.kernels.parts import Sample, part, pasted, routine
from varhouse.garch.kernels.points import BETA, FALL, MU, OMEGA, RISE, SLACK, SLOTS, TAIL
from varhouse.garch.kernels.variance import Five, Variance, added, first_days, following


class Sums(NamedTuple):
    """Derivatives summed along each stretch: through σ², and then those by μ with σ² held."""

    gradient: Five
    mu_row: Five
    beta_row: Five
    omega_row: Five
    rise_row: Five
    fall_row: Five
    nu_row: Five
    mu: Lanes
    mu_mu: Lanes
    mu_nu: Lanes


@routine
def evaluate(sample: Sample, point: Lanes, hessian: Floats, exact: bool) -> tuple[float, Lanes]:
    """The loss and its gradient, in the sample's precision.

    `hessian` gets the second derivatives. In single precision, unless `exact`, it gets Fisher's
    information, which costs about half as much.
    """
    if exact or count(spread(0.0, sample.returns)) == WIDTH:
        return _by_kind(sample, point, hessian, True)
    return _by_kind(sample, point, hessian, False)


@pasted
def _by_kind(sample: Sample, point: Lanes, hessian: Floats, exact: bool) -> tuple[float, Lanes]:
    """Call `_loss` with constant switches, so that the compiler makes a copy whose loops test none."""
    if sample.asymmetric and sample.student:
        return _loss(sample, point, hessian, True, True, exact)
    if sample.asymmetric:
        return _loss(sample, point, hessian, True, False, exact)
    if sample.student:
        return _loss(sample, point, hessian, False, True, exact)
    return _loss(sample, point, hessian, False, False, exact)


@part
def _loss(
    sample: Sample, point: Lanes, hessian: Floats, asymmetric: bool, student: bool, exact: bool
) -> tuple[float, Lanes]:
    zero, nu, days = spread(0.0, sample.returns), 1 / point[TAIL], sample.days
    zeros = (zero, zero, zero, zero, zero)
    sums, sizes, squares = Sums(zeros, zeros, zeros, zeros, zeros, zeros, zeros, zero, zero, zero), zero, zero
    variances = excesses = (zero + 1.0, zero)
    remaining = float(days) - numbers(zero) * float(sample.steps)
    variance = first_days(sample, point, asymmetric)
    for step in range(sample.steps):
        inside, shock = zero < remaining, load(sample.returns, step) - point[MU]
        h, counted = variance.value, where(inside, 1.0, 0.0)
        day = student_day(shock, h, counted, nu, exact) if student else normal_day(shock, h, counted, exact)
        variances, excesses = (
            _times(variances, where(inside, h, 1.0), step),
            _times(excesses, day.excess, step),
        )
        sums = _with_day(sums, day, variance, exact)
        sizes, squares = sizes + day.size, plus_product(squares, day.size, day.size)
        variance, remaining = following(variance, shock, point, asymmetric), remaining - 1.0

    loss, gradient = _logarithm(variances) / 2, _totals(sums.gradient, MU, total(sums.mu), asymmetric)
    if student:
        rest, slope, bend = student_terms(nu, days, _logarithm(excesses), total(sizes), total(squares), exact)
        tail_row = put(_totals(sums.nu_row, MU, total(sums.mu_nu), asymmetric) * -(nu**2), TAIL, bend)
    else:
        rest, slope, tail_row = (days * math.log(2 * math.pi) + total(sizes)) / 2, 0.0, spread(0.0)
    store(hessian, MU, _totals(sums.mu_row, MU, total(sums.mu_mu), asymmetric))
    store(hessian, BETA, _totals(sums.beta_row, BETA, 0.0, asymmetric))
    store(hessian, OMEGA, _totals(sums.omega_row, OMEGA, 0.0, asymmetric))
    store(hessian, RISE, _totals(sums.rise_row, RISE, 0.0, asymmetric))
    store(hessian, FALL, _totals(sums.fall_row, FALL, 0.0, asymmetric))
    _complete(hessian, tail_row)
    return loss + rest, put(gradient, TAIL, slope)


@part
def _with_day(sums: Sums, day: Day, variance: Variance, exact: bool) -> Sums:
    """Add one day's derivatives to the sums, by the chain rule through σ².

    Fisher's information leaves out the terms that tie μ to the other parameters, which are small or zero.
    """
    by = variance.gradient
    mu_row, mu_mu = sums.mu_row, sums.mu_mu + day.mu_mu
    beta_row = added(sums.beta_row, day.h_h * by[BETA], by)
    if exact:
        mu_row = added(added(mu_row, plus_product(day.h_mu, day.h_h, by[MU]), by), day.h, variance.by_mu)
        mu_mu = plus_product(mu_mu, day.h_mu, by[MU])
        beta_row = added(beta_row, day.h, variance.by_beta)
    return Sums(
        added(sums.gradient, day.h, by),
        mu_row,
        beta_row,
        added(sums.omega_row, day.h_h * by[OMEGA], by),
        added(sums.rise_row, day.h_h * by[RISE], by),
        added(sums.fall_row, day.h_h * by[FALL], by),
        added(sums.nu_row, day.h_nu, by),
        sums.mu + day.mu,
        mu_mu,
        sums.mu_nu + day.mu_nu,
    )


@part
def _totals(five: Five, first: int, more_for_mu: float, asymmetric: bool) -> Lanes:
    """The sums over stretches, from the slot `first` on."""
    totals = put(spread(0.0), FALL, total(five[FALL]) if asymmetric else 0.0)
    totals = put(totals, RISE, total(five[RISE]) if first <= RISE else 0.0)
    totals = put(totals, OMEGA, total(five[OMEGA]) if first <= OMEGA else 0.0)
    totals = put(totals, BETA, total(five[BETA]) if first <= BETA else 0.0)
    return put(totals, MU, total(five[MU]) + more_for_mu if first <= MU else 0.0)


@routine
def _complete(hessian: Floats, tail_row: Lanes) -> None:
    """Make the symmetric matrix from its upper triangle and its last row."""
    store(hessian, SLACK, spread(0.0))
    for row in range(SLOTS):
        hessian[row, TAIL] = tail_row[row]
        for column in range(row):
            hessian[row, column] = hessian[column, row]


@part
def _times(product: tuple[Lanes, Lanes], factor: Lanes, step: int) -> tuple[Lanes, Lanes]:
    """Multiply a running product, which stands in for a sum of logarithms, by one more factor.

    The product is a number and a power of 2, which is set aside before the number can overflow.
    """
    number, twos = product[0] * factor, product[1]
    if step % 4 == 0:
        number, more = frexp(number)
        twos = twos + more
    return number, twos


@part
def _logarithm(product: tuple[Lanes, Lanes]) -> float:
    number, twos = frexp(product[0])
    return math.log(multiplied(number)) + total(twos + product[1]) * math.log(2)
