"""Writes plays.json as Parquet and CSV, in the ways of several writers."""
import pandas
import polars
import pyarrow
import pyarrow.json
import pyarrow.parquet as parquet
from pyspark.sql import SparkSession, functions

table = pyarrow.json.read_json("plays.json")
timed = table.set_column(table.column_names.index("ts"), "ts", table["ts"].cast(pyarrow.timestamp("ms", "UTC")))
parquet.write_table(timed, "int96.parquet", use_deprecated_int96_timestamps=True)
parquet.write_table(timed, "small-pages.parquet", data_page_size=100, write_batch_size=7, compression="zstd")
parquet.write_table(table, "version-2.parquet", data_page_version="2.0", data_page_size=500, use_dictionary=False)
parquet.write_table(table, "checksums.parquet", write_page_checksum=True, compression="none", write_statistics=False)
polars.from_arrow(timed).write_parquet("polars.parquet")
polars.from_arrow(timed).drop("tags").write_csv("polars.csv")
pandas.read_json("plays.json", lines=True, precise_float=True).drop(columns="tags").to_csv("pandas.csv", sep=";", decimal=",")

spark = SparkSession.builder.master("local[1]").config("spark.ui.enabled", "false").getOrCreate()
plays = spark.read.json("plays.json").withColumn("ts", functions.timestamp_millis("ts")).coalesce(1)
plays.write.parquet("spark")
plays.write.parquet("spark-lz4", compression="lz4")
plays.drop("tags").write.csv("spark-csv", header=True)
