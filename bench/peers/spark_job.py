"""The same tables from PySpark: declared schemas, one listing, caching, one writer a partition, a broadcast join.

usage: spark_job.py INPUT OUTPUT [--no-events]
For s3a:// it takes its jars from SPARK_S3_JARS, and its server from AWS_ENDPOINT_URL.
"""
import os
import sys

from pyspark.sql import SparkSession, Window
from pyspark.sql import functions as F

source, output, *flags = sys.argv[1:]
with_events = "--no-events" not in flags
cores = len(os.sched_getaffinity(0))
settings = {
    "spark.driver.memory": "4g",
    "spark.driver.host": "127.0.0.1",
    "spark.driver.bindAddress": "127.0.0.1",
    "spark.ui.enabled": "false",
    "spark.ui.showConsoleProgress": "false",
    "spark.sql.session.timeZone": "UTC",
    "spark.sql.shuffle.partitions": 2 * cores,
    "spark.sql.parquet.outputTimestampType": "TIMESTAMP_MILLIS",
    # List in the driver, not with a Spark job for each level of folders, and pack small files into few tasks.
    "spark.sql.sources.parallelPartitionDiscovery.threshold": 1_000_000,
    "spark.sql.files.openCostInBytes": 16_384,
    "spark.hadoop.mapreduce.fileoutputcommitter.algorithm.version": 2,
}
if source.startswith("s3a://"):
    settings |= {
        "spark.driver.extraClassPath": os.environ["SPARK_S3_JARS"],
        "spark.hadoop.fs.s3a.endpoint": os.environ["AWS_ENDPOINT_URL"],
        "spark.hadoop.fs.s3a.endpoint.region": "us-east-1",
        "spark.hadoop.fs.s3a.path.style.access": "true",
        "spark.hadoop.fs.s3a.aws.credentials.provider": "software.amazon.awssdk.auth.credentials.EnvironmentVariableCredentialsProvider",
        "spark.hadoop.fs.s3a.input.stream.type": "classic",
        # This committer completes uploads in place, where the default one copies every file to rename it.
        "spark.hadoop.fs.s3a.committer.name": "magic",
        "spark.sql.parquet.output.committer.class": "org.apache.spark.internal.io.cloud.BindingParquetOutputCommitter",
        "spark.sql.sources.commitProtocolClass": "org.apache.spark.internal.io.cloud.PathOutputCommitProtocol",
    }
spark = SparkSession.builder.master(f"local[{cores}]").config(map=settings).getOrCreate()
spark.sparkContext.setLogLevel("ERROR")


def read(folder, schema):
    return spark.read.schema(schema).option("recursiveFileLookup", True).json(f"{source}/{folder}")


def first(frame, key, *order):
    rank = F.row_number().over(Window.partitionBy(key).orderBy(*order))
    return frame.withColumn("rank", rank).where("rank = 1").drop("rank")


def write(frame, table, *partitions):
    # A fixed number of tasks, or adaptive execution merges a small table into one and leaves a core idle.
    shaped = frame.repartition(2 * cores, *partitions) if partitions else frame.coalesce(1)
    shaped.write.partitionBy(*partitions).parquet(f"{output}/{table}")


records = read("song_data", """song_id string, title string, duration double, year int, artist_id string,
    artist_name string, artist_location string, artist_latitude double, artist_longitude double""").dropDuplicates(["song_id"]).cache()

FIELDS = """ts long, page string, userId string, sessionId long, itemInSession long, song string, artist string,
    length double, firstName string, lastName string, gender string, level string, location string, userAgent string"""
logs = read("log_data", FIELDS + (", auth string, method string, status int, registration double" if with_events else ""))
order = Window.partitionBy("ts").orderBy("userId", "sessionId", "itemInSession", "song", "page")
distinct = (
    (logs if with_events else logs.where("page = 'NextSong'"))
    .withColumn("userId", F.nullif("userId", F.lit("")))
    # One shuffle by time serves both the removal of duplicates and the ranking.
    .repartition("ts")
    .withColumn("place", F.dense_rank().over(order))
    .withColumn("before", F.lag("place").over(order))
    .where("before IS NULL OR before != place")
    .withColumn("start_time", F.timestamp_millis("ts"))
)
if with_events:
    is_play = F.when(F.col("page") == "NextSong", 1)
    events = (
        distinct.withColumn("event_id", F.expr("ts * 1000000 + place - 1"))
        .withColumn("songplay_id", is_play * (F.col("ts") * 1000000 - 1 + F.count(is_play).over(order)))
        .drop("ts", "place", "before")
        .cache()
    )
    plays = events.where("page = 'NextSong'")
else:
    plays = distinct.withColumn("songplay_id", F.expr("ts * 1000000 + place - 1")).drop("page", "ts", "place", "before", "itemInSession").cache()
by_month = [F.year("start_time").alias("year"), F.month("start_time").alias("month")]

write(records.select("song_id", "title", "duration", "year", "artist_id"), "songs", "year", "artist_id")

names = first(records.groupBy("artist_id", "artist_name").count(), "artist_id", F.desc("count"), F.length("artist_name"), "artist_name")
places = first(records, "artist_id", F.expr("artist_latitude IS NULL OR artist_longitude IS NULL"),
               F.expr("coalesce(artist_location, '') = ''"), "song_id").drop("artist_name")
write(names.join(places, "artist_id").selectExpr(
    "artist_id", "artist_name AS name", "artist_location AS location", "artist_latitude AS latitude", "artist_longitude AS longitude"), "artists")

write(first(plays.where("userId IS NOT NULL"), "userId", F.desc("songplay_id")).selectExpr(
    "userId AS user_id", "firstName AS first_name", "lastName AS last_name", "gender", "level"), "users")

write(plays.select("start_time").distinct().select(
    "start_time", F.hour("start_time").alias("hour"), F.dayofmonth("start_time").alias("day"),
    F.weekofyear("start_time").alias("week"), F.date_format("start_time", "EEEE").alias("weekday"), *by_month), "time", "year", "month")

catalog = records.groupBy("artist_name", "title", "duration").agg(
    F.min("song_id").alias("song_id"), F.min_by("artist_id", "song_id").alias("artist_id"))
joined = plays.join(F.broadcast(catalog), F.expr("artist = artist_name AND song = title AND length = duration"), "left")
write(joined.select("songplay_id", "start_time", F.col("userId").alias("user_id"), "level", "song_id", "artist_id",
                    F.col("sessionId").alias("session_id"), "location", F.col("userAgent").alias("user_agent"), *by_month),
      "songplays", "year", "month")
if with_events:
    write(events.selectExpr(
        "event_id", "songplay_id", "start_time", "page", "userId AS user_id", "sessionId AS session_id",
        "itemInSession AS item_in_session", "level", "auth", "method", "status", "song", "artist", "length", "location",
        "userAgent AS user_agent", "timestamp_millis(CAST(registration AS long)) AS registration", "CAST(NULL AS string) AS extra",
        "year(start_time) AS year", "month(start_time) AS month"), "events", "year", "month")
spark.stop()
