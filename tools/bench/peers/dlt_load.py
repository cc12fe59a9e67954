"""Loads `orders` from the PostgreSQL or MongoDB at the given URL into DuckDB."""

import sys
from itertools import batched

import dlt

URL, CURSOR = sys.argv[1:]


def from_postgres():
    """ConnectorX with Parquet files is the fastest route in dlt's documentation."""
    from dlt.sources.sql_database import sql_table

    url = URL.replace("postgres://", "postgresql://")
    return sql_table(
        credentials=url.replace("postgresql://", "postgresql+psycopg2://"),
        table="orders",
        backend="connectorx",
        backend_kwargs={"conn": url, "return_type": "arrow"},
        reflection_level="full_with_precision",
        incremental=dlt.sources.incremental(CURSOR) if CURSOR else None,
    )


@dlt.resource(name="orders", max_table_nesting=0)
def from_mongo():
    """Nested values stay JSON, as in Headrace, which spares dlt the making of child tables."""
    import pymongo

    documents = pymongo.MongoClient(URL, tz_aware=True).headrace_bench.orders.find()
    for batch in batched(documents, 10_000):
        yield [{**document, "_id": str(document["_id"])} for document in batch]


pipeline = dlt.pipeline("bench", destination=dlt.destinations.duckdb("warehouse.duckdb"), dataset_name="loaded")
source = from_mongo() if URL.startswith("mongodb") else from_postgres()
pipeline.run(source, write_disposition="merge" if CURSOR else "replace", loader_file_format="parquet")
