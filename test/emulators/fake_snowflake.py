"""Serves fakesnow to the Node snowflake-sdk, with stages on a real S3 server.

usage: fake_snowflake.py PORT S3_ENDPOINT

fakesnow answers in Arrow, which that SDK does not read, and its COPY knows neither PATTERN nor METADATA$FILENAME.
"""
import base64
import datetime
import importlib
import json
import re
import sys
import tempfile

import boto3
import duckdb
import uvicorn
from sqlglot import exp

port, endpoint = sys.argv[1:]
plain_connect = duckdb.connect


def connect_offline(database=":memory:", read_only=False, config=None):
    return plain_connect(database, read_only, (config or {}) | {"autoinstall_known_extensions": False})


duckdb.connect = connect_offline
server = importlib.import_module("fakesnow.server")
copy_into = importlib.import_module("fakesnow.copy_into")


def as_text(value):
    if isinstance(value, datetime.datetime):
        return f"{value.replace(tzinfo=value.tzinfo or datetime.UTC).timestamp():.6f}000{' 1440' if value.tzinfo else ''}"
    return value if value is None else str(int(value) if isinstance(value, bool) else value)


class RowsAsJson(server.JSONResponse):
    def render(self, content):
        data = content.get("data") or {}
        if "rowsetBase64" in data:
            data |= {"rowset": json.loads(base64.b64decode(data.pop("rowsetBase64")) or "[]"), "queryResultFormat": "json"}
        if "rowset" in data:
            data["returned"] = len(data["rowset"])
        return super().render(content)


server.JSONResponse = RowsAsJson
server.to_sf = lambda table, _: table
server.to_ipc = lambda table: json.dumps([[as_text(value) for value in row] for row in zip(*(column.to_pylist() for column in table.columns))]).encode()


class S3Stage:
    """Takes the place of fakesnow's file access, for one COPY at a time."""

    def __init__(self):
        self.s3 = boto3.client("s3", endpoint_url=endpoint)
        self.pattern = ".*"
        self.parse_options, self.make_inserts = copy_into._params, copy_into._inserts
        copy_into._params, copy_into._inserts = self.options, self.inserts
        copy_into._source_glob, copy_into._source_urls = self.matching, self.named
        copy_into.ReadParquet.read_expression = lambda _, url: self.reader(url)

    def options(self, statement, *args, **kwargs):
        by_name = {option.name.upper(): option for option in statement.args.get("params") or []}
        self.pattern = by_name.pop("PATTERN").expression.name if "PATTERN" in by_name else ".*"
        statement.set("params", list(by_name.values()))
        return self.parse_options(statement, *args, **kwargs)

    def matching(self, url, _):
        _, _, bucket, prefix = url.split("/", 3)
        objects = self.s3.get_paginator("list_objects_v2").paginate(Bucket=bucket, Prefix=prefix).search("Contents[].Key")
        return [f"s3://{bucket}/{key}" for key in objects if key and re.fullmatch(self.pattern, key)]

    def named(self, url, files):
        return [f"{url.rstrip('/')}/{name}" for name in files]

    def reader(self, url):
        with tempfile.NamedTemporaryFile(delete=False) as file:
            self.s3.download_fileobj(*url.split("/", 3)[2:], file)
        return exp.func("read_parquet", exp.Literal.string(file.name))

    def inserts(self, statement, options, urls, info=None):
        inserts = self.make_inserts(statement, options, urls, info)
        for insert, url in zip(inserts, urls):
            for column in list(insert.find_all(exp.Column)):
                if column.name.upper() == "METADATA$FILENAME":
                    column.replace(exp.Literal.string(url.split("/", 3)[3]))
        return inserts


S3Stage()
uvicorn.run(server.app, host="127.0.0.1", port=int(port), log_level="warning")
