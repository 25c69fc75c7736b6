"""The only code that opens DuckDB. Nothing here is public.

Start with `store.py`, which is a connection, and `draft.py`, which is how a run replaces the file. Most other
modules hold the SQL for one group of tables in the private schema `_store`. The views are in `sql/`.
"""
