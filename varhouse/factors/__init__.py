"""What a portfolio's drivers and benchmark say of it: exposures, tracking error, and backtests of stress."""
