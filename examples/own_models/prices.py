"""Writes SPX.csv: the S&P 500 from 1999 to 2018, which comes with the package arch."""

from arch.data import sp500

sp500.load().to_csv("SPX.csv")
