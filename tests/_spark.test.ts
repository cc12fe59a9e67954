// One file, so that all parts share a server. It is the slowest, and files start in the order of their names.
import "./spark/as_engine.ts";
import "./warehouses/conformance.test.ts";
import "./spark/bundled.ts";
import "./spark/faults.ts";
import "./spark/traps.ts";
import "./spark/sources.ts";
import "./spark/dbt.ts";
import "./spark/connectors.ts";
