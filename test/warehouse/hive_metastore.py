"""Puts Glue's tables and partitions into Spark's own Hive metastore, and prints the rows that it then reads.

usage: hive_metastore.py CATALOGUE.json
"""
import json
import sys

from pyspark.sql import SparkSession

spark = SparkSession.builder.master("local[1]").config("spark.ui.enabled", "false").enableHiveSupport().getOrCreate()


def quoted(text):
    return "NULL" if text == "__HIVE_DEFAULT_PARTITION__" else "'" + text.replace("\\", "\\\\").replace("'", "\\'") + "'"


def columns(fields):
    return ", ".join(f"`{field['Name']}` {field['Type']}" for field in fields)


found = {}
for table in json.load(open(sys.argv[1])):
    name, storage, keys = table["Name"], table["StorageDescriptor"], table["PartitionKeys"]
    spark.sql(f"""CREATE EXTERNAL TABLE `{name}` ({columns(storage["Columns"])})
        {f"PARTITIONED BY ({columns(keys)})" if keys else ""}
        ROW FORMAT SERDE '{storage["SerdeInfo"]["SerializationLibrary"]}'
        STORED AS INPUTFORMAT '{storage["InputFormat"]}' OUTPUTFORMAT '{storage["OutputFormat"]}'
        LOCATION {quoted(storage["Location"])}""")
    for partition in table["Partitions"]:
        values = ", ".join(f"{key['Name']} = {quoted(value)}" for key, value in zip(keys, partition["Values"]))
        spark.sql(f"ALTER TABLE `{name}` ADD PARTITION ({values}) LOCATION {quoted(partition['StorageDescriptor']['Location'])}")
    rows = spark.table(name)
    as_text = [f"CAST({'unix_millis' if kind == 'timestamp' else ''}(`{column}`) AS STRING) AS `{column}`" for column, kind in rows.dtypes]
    found[name] = [row.asDict() for row in rows.selectExpr(*as_text).collect()]
print(json.dumps(found))
