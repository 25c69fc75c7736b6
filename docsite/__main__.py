"""Rewrites the generated pages of the reference: `python -m docsite`, or `python -m docsite config views`."""

import sys

from docsite import GENERATED, path_of, text_of
from docsite.writing import Undescribed

try:
    for name in sys.argv[1:] or GENERATED:
        path_of(name).write_text(text_of(name), encoding="utf-8", newline="\n")
except Undescribed as error:
    sys.exit(f"error: {error}")
