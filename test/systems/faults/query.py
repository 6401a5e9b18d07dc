"""Prints the rows of a DuckDB query as JSON."""

import json
import sys

import duckdb

database = duckdb.connect(config={"autoinstall_known_extensions": False})
print(json.dumps(database.sql(sys.argv[1]).fetchall()))
