"""Runs job.json: reads delimited files with declared types, runs queries, and writes every table as Parquet."""

import json
import os

from pyspark.sql import SparkSession

with open("job.json") as file:
    job = json.load(file)

spark = (
    SparkSession.builder.master("local[*]")
    .config("spark.driver.memory", "4g")
    .config("spark.driver.host", "127.0.0.1")
    .config("spark.ui.enabled", "false")
    .config("spark.sql.session.timeZone", "UTC")
    .config("spark.sql.shuffle.partitions", 2 * os.cpu_count())
    .getOrCreate()
)


def publish(name, rows):
    rows.write.parquet(f"tables/{name}")
    spark.read.parquet(f"tables/{name}").createOrReplaceTempView(name)


for name, source in job["sources"].items():
    publish(name, spark.read.options(**source["options"]).schema(source["schema"]).csv(source["path"]))
for name, query in job["models"].items():
    publish(name, spark.sql(query))
spark.stop()
