"""Runs the statements in statements.json, on whatever master spark-submit names."""

import json

from pyspark.sql import SparkSession

spark = SparkSession.builder.getOrCreate()
with open("statements.json") as file:
    for statement in json.load(file):
        spark.sql(statement)
spark.stop()
