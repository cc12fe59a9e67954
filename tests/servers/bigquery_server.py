"""Starts the BigQuery emulator with its bookkeeping in memory, which makes it several times faster.

By itself it keeps tables in DuckLake files and jobs in a database, and spends most of its time reading those catalogs.
No test restarts it. How it translates and runs SQL is left as it is.
"""

import collections
import contextlib
import sys
import threading

import duckdb
from local_bigquery import cli
from local_bigquery.catalog import datasets, metadata, tables
from local_bigquery.engine import database, results
from local_bigquery.jobs import store
from local_bigquery.models import Table

RESULTS_KEPT = 60


def replaces(module):
    """The decorated function takes the place of the module's, which it gets as its first argument."""

    def install(new):
        old = getattr(module, new.__name__)
        setattr(module, new.__name__, lambda *args, **more: new(old, *args, **more))

    return install


@replaces(database)
def _attach(_, connection, project_id):
    if not database._attached:
        connection.execute("SET threads = 1; DETACH emulator; ATTACH ':memory:' AS emulator")
        connection.execute(database.EMULATOR_SCHEMA)
    connection.execute(f"ATTACH IF NOT EXISTS ':memory:' AS {database.quote(project_id)}")
    database._attached.add(project_id)


@replaces(database)
def projects(_):
    database.connection()
    return sorted(database._attached)


@replaces(database)
def fetch(old, sql, params=None):
    """duckdb_columns() lists every column of every table. These two callers ask about one table."""
    asks_required = sql.startswith("SELECT column_name FROM duckdb_columns() WHERE database_name = ?")
    if not asks_required and not sql.startswith("SELECT 1 FROM duckdb_columns() WHERE database_name = ?"):
        return old(sql, params)
    try:
        columns = old(f"DESCRIBE {database.quote(*params[:3])}")
    except (duckdb.CatalogException, duckdb.BinderException):
        return []
    if asks_required:
        return [(name,) for name, _, nullable, *_ in columns if nullable == "NO"]
    return [(1,) for name, *_ in columns if name == params[3]]


@replaces(database)
def objects(old, project_id, dataset_id, table_id=None):
    """A table in memory counts its deleted rows in its size."""

    def counted(name):
        try:
            return database.fetch(f"SELECT count(*) FROM {database.quote(project_id, dataset_id, name)}")[0][0]
        except duckdb.CatalogException:
            return 0

    found = old(project_id, dataset_id, table_id)
    return [(name, kind, size and counted(name)) for name, kind, size in found]


result_tables = collections.deque()


@replaces(results)
def materialise(old, cursor, query, name, *more):
    """Every query leaves a table of its result, and each of those slows the search for any other table."""
    old(cursor, query, name, *more)
    if name.startswith('"emulator"'):
        result_tables.append(name)
        if len(result_tables) > RESULTS_KEPT:
            database.execute(f"DROP TABLE IF EXISTS {result_tables.popleft()}")


answers = {}
answers_lock = threading.Lock()


@replaces(metadata)
def fetch(old, sql, params):
    key = (sql, *params)
    with answers_lock:
        if key not in answers:
            answers[key] = old(sql, params)
        return answers[key]


@replaces(metadata)
def execute(old, sql, params):
    with answers_lock:
        answers.clear()
        old(sql, params)


@replaces(database)
@contextlib.contextmanager
def writing(old, *table):
    """BigQuery sets a table's modification time at every write. The emulator leaves it as it was."""
    with old(*table):
        yield
        if len(table) == 3 and table[1] != tables.RESULTS and (stored := metadata.load(Table, *table)):
            metadata.save(stored.replace(lastModifiedTime=metadata.now()), *table)


creating = threading.RLock()


def create(old, *args):
    """Of two requests for one name, the second must be told that it exists."""
    with creating:
        return old(*args)


replaces(datasets)(create)
replaces(tables)(create)

jobs = {}


@replaces(store)
def save(_, job):
    jobs[job.jobReference.projectId, job.jobReference.jobId] = job.model_copy(deep=True)
    return job


@replaces(store)
def load(_, project_id, job_id):
    job = jobs.get((project_id, job_id))
    return job and job.model_copy(deep=True)


@replaces(store)
def list_(*_, **__):
    raise NotImplementedError("this launcher does not list jobs")


# DuckDB searches the disk for pandas at each query parameter, unless it is known to be absent.
sys.modules["pandas"] = None

cli.main()
