"""Forty days of returns, as plain tables and as in French's files."""

import numpy as np

DAYS = np.busday_offset("2024-01-02", np.arange(40)).tolist()
RETURNS = np.random.default_rng(1).normal(0, 0.01, 40).round(4)
INDEX = 100 * np.cumprod(1 + RETURNS)


def table(header, cell, order=1):
    return header + "".join(f"{day},{cell(r)}\n" for day, r in list(zip(DAYS, RETURNS, strict=True))[::order])


def percent(value):
    return f"{100 * value:.2f}"


def french(*tables):
    preamble = (
        "This file was created using the 202402 CRSP database.\nMissing data are indicated by -99.99.\n"
    )
    return preamble + "".join(f"\n\n  {title}\n{rows}" for title, rows in tables) + "\nCopyright 2024\n"
