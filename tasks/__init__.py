"""The steps of a run, which `flows/pipeline.py` calls in order. Nothing here is public.

Three commands that start no run also do their work here: `what-if` in `what_if.py`, `stress` in
`ask_stress.py` and `export` in `export.py`.
"""
