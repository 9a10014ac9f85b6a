"""Writes the Parquet files beside it, whose forms DuckDB does not write. It needs pyarrow, pandas, fastparquet and pyspark."""
import glob
import shutil
import tempfile
from datetime import datetime

import numpy
import pandas
import pyarrow
import pyarrow.parquet as parquet
from pyspark.sql import SparkSession

NOV_1 = 1541030400000

times = [datetime(2018, 11, 1, 1, 0, 0, 5000), datetime(2018, 7, 1, 2)]
local = pyarrow.table({"song": ["A", "B"], "ts": times, "stops": [[{"at": time}] for time in times]})
parquet.write_table(local, "int96.parquet", use_deprecated_int96_timestamps=True, store_schema=False)

lengths = numpy.array([200.5, 0.25, 65504, numpy.nan], dtype="float16")
parquet.write_table(pyarrow.table({"ts": [NOV_1] * 4, "length": lengths}), "float16.parquet", store_schema=False)

# From 32,767 categories on, pandas has codes of 32 bits.
users = pandas.Categorical([32999, 0, None, 256, 32768, 1, 1, 1, 2, 3], categories=range(33000))
pandas.DataFrame({"ts": NOV_1, "userId": users}).to_parquet("wide-codes.parquet", engine="fastparquet", compression="brotli")

spark = SparkSession.builder.master("local[1]").config("spark.ui.enabled", "false").getOrCreate()
text = """concat('{"tïtle":"Bjørk ', id, '","len":218.93179,"big":9007199254740993,"n":null,"l":[1,"a",null,{"x":false}]', if(id = 1, ',"one":0', ''), '}')"""
variants = spark.sql(f"SELECT {NOV_1} + id AS ts, parse_json(if(id = 3, NULL, {text})) AS v FROM range(4)")
variants = variants.selectExpr("*", "named_struct('all', array(v:l, v:one)) AS nested").coalesce(1)
for name, is_shredded in [("spark-variant", False), ("spark-shredded", True)]:
    for setting in ["parquet.variant.annotateLogicalType.enabled", "variant.writeShredding.enabled", "variant.inferShreddingSchema"]:
        spark.conf.set(f"spark.sql.{setting}", is_shredded)
    with tempfile.TemporaryDirectory() as folder:
        variants.write.mode("overwrite").parquet(folder)
        shutil.copy(glob.glob(f"{folder}/*.parquet")[0], f"{name}.parquet")

with tempfile.TemporaryDirectory() as folder:
    spark.sql(f"SELECT 'A' AS song, timestamp_millis({NOV_1}) AS ts").coalesce(1).write.mode("overwrite").parquet(folder)
    shutil.copy(glob.glob(f"{folder}/*.parquet")[0], "spark-int96.parquet")
