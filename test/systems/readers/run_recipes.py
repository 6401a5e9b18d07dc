"""Runs recipes in a folder, and prints for each the rows that it finds, as text and in the order of `id`."""

import datetime
import glob
import json
import os
import sys

import duckdb
import pandas
import polars
import pyarrow
import pyarrow.dataset
import pyarrow.parquet


def records(table):
    if isinstance(table, pandas.DataFrame):
        return table.to_dict("records")
    if isinstance(table, polars.DataFrame):
        return table.to_dicts()
    if isinstance(table, pyarrow.Table):
        return table.to_pylist()
    return [dict(zip(table.columns, row)) for row in table.fetchall()]


def text(value):
    if pandas.isna(value):
        return None
    if isinstance(value, datetime.datetime):
        return value.strftime("%Y-%m-%d %H:%M:%S.%f")
    return str(value)


def rows(recipe):
    found = sorted(records(eval(recipe)), key=lambda row: row["id"])
    return [{name: text(value) for name, value in row.items()} for row in found]


def encodings():
    groups = [pyarrow.parquet.read_metadata(path).row_group(0) for path in glob.glob("orders/*.parquet")]
    return sorted({each for group in groups for at in range(group.num_columns) for each in group.column(at).encodings})


os.chdir(sys.argv[1])
recipes = json.loads(sys.argv[2])
print(json.dumps({"rows": {reader: rows(recipe) for reader, recipe in recipes.items()}, "encodings": encodings()}))
