"""An asset for each model in models.json, run in one process: DuckDB lets only one process write."""

import json
import os

import dagster
from dagster_duckdb import DuckDBResource


def table(name, query, parents):
    @dagster.asset(name=name, deps=parents)
    def build(duckdb: DuckDBResource) -> None:
        with duckdb.get_connection() as connection:
            connection.execute(f"create or replace table {name} as {query}")

    return build


os.environ["DAGSTER_HOME"] = os.path.abspath("dagster_home")
os.makedirs("dagster_home", exist_ok=True)
with open("dagster_home/dagster.yaml", "w") as file:
    file.write("telemetry: { enabled: false }\n")
with open("models.json") as file:
    assets = [table(**model) for model in json.load(file)]

dagster.materialize(
    assets,
    resources={"duckdb": DuckDBResource(database="warehouse.duckdb")},
    instance=dagster.DagsterInstance.get(),
    run_config={"loggers": {"console": {"config": {"log_level": "WARNING"}}}},
)
