"""The pricing of each type of position, one file each. `base.py` says what every instrument provides."""
