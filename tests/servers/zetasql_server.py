"""Answers a POST of {sql, tables, parameters} with {error, columns}, and of {expression} with {error, value}."""

import functools
import json
import os
import re
import sys
from http.server import BaseHTTPRequestHandler, HTTPServer

import wasmtime

HOST, PORT, CACHE = sys.argv[1:]
compile_module = wasmtime.Module.from_file


def cached_module(engine, path):
    """Compiling the analyser's WebAssembly is nearly all of its start-up, so the result is kept."""
    compiled = os.path.join(CACHE, "zetasql.compiled")
    try:
        return wasmtime.Module.deserialize_file(engine, compiled)
    except wasmtime.WasmtimeError:
        module = compile_module(engine, path)
        with open(f"{compiled}.{PORT}", "wb") as file:
            file.write(module.serialize())
        os.replace(file.name, compiled)
        return module


wasmtime.Module.from_file = cached_module

from zetasql import types
from zetasql.api import Analyzer, ASTNodeVisitor, Parser, PreparedExpression
from zetasql.core.exceptions import ServerError

LANGUAGE = types.LanguageOptions.maximum_features()
LANGUAGE.product_mode = types.ProductMode.PRODUCT_EXTERNAL
# BigQuery differs from the analyser's defaults in these.
ABSENT = ["JSON_TYPE_COMPARISON", "GROUP_BY_ARRAY", "ARRAY_EQUALITY", "ARRAY_ORDERING"]
PRESENT = ["CREATE_VIEWS_WITH_COLUMN_OPTIONS"]
LANGUAGE.enabled_language_features = list(
    {*LANGUAGE.enabled_language_features, *(types.LanguageFeature[f"FEATURE_{name}"] for name in PRESENT)}
    - {types.LanguageFeature[f"FEATURE_{name}"] for name in ABSENT}
)
LANGUAGE.supported_statement_kinds = list(types.ResolvedNodeKind)

PSEUDO_COLUMNS = {"_TABLE_SUFFIX", "_PARTITIONTIME", "_PARTITIONDATE"}

# Every commit repeats the same few statements, and analysing one takes longer than running it.
ANALYSED = {}
RANDOM_NAME = re.compile(r"[0-9a-f]{32}|(?<=headrace_test_)[0-9a-f]{8}")


class Script(ASTNodeVisitor):
    """Analyses a script's statements in order, keeping the tables and variables that they create."""

    def __init__(self, sql, tables, parameters):
        super().__init__()
        self.source = sql.encode()
        self.tables = tables
        self.parameters = parameters
        self.variables = {}
        self.columns = []

    def analyser(self):
        catalog = types.SimpleCatalog(
            name="root",
            builtin_function_options=types.ZetaSQLBuiltinFunctionOptions(language_options=LANGUAGE),
            constant=[types.SimpleConstant(name_path=[name], type=kind) for name, kind in self.variables.items()],
        )
        for name, columns in self.tables.items():
            add_table(catalog, [name], columns)
            if "." in name:
                add_table(catalog, name.split("."), columns)
        parameters = [types.AnalyzerOptions.QueryParameter(name=n, type=t) for n, t in self.parameters.items()]
        return Analyzer(types.AnalyzerOptions(language_options=LANGUAGE, query_parameters=parameters), catalog)

    def text(self, node):
        span = node.parse_location_range
        return self.source[span.start or 0 : span.end].decode()

    def visit_ASTExpression(self, node):
        self.analyser().analyze_expression(self.text(node))

    def visit_ASTScriptStatement(self, node):
        self.descend(node)

    def visit_ASTIdentifier(self, node):
        pass

    def visit_ASTVariableDeclaration(self, node):
        value = self.text(node.default_value) if node.default_value else "NULL"
        expression = f"CAST({value} AS {self.text(node.type)})" if node.type else value
        kind = self.analyser().analyze_expression(expression).type
        for identifier in node.variable_list.identifier_list:
            self.variables[identifier.id_string] = kind

    def visit_ASTStatement(self, node):
        text = self.text(node)
        named = {name: columns for name, columns in self.tables.items() if name.split(".")[-1].lower() in text.lower()}
        key = RANDOM_NAME.sub("", repr((text, named, self.parameters, self.variables)))
        statement = ANALYSED.get(key) or self.analyser().analyze_statement(text)
        if not isinstance(statement, types.ResolvedCreateTableStmtBase):
            ANALYSED[key] = statement
        if isinstance(statement, types.ResolvedQueryStmt):
            self.columns = [column.name for column in statement.output_column_list]
        elif isinstance(statement, types.ResolvedCreateTableStmtBase):
            self.tables[".".join(statement.name_path)] = {c.name: c.type for c in statement.column_definition_list}
        elif isinstance(statement, types.ResolvedAlterTableStmt):
            columns = self.tables.get(".".join(statement.name_path), {})
            for action in statement.alter_action_list:
                if isinstance(action, types.ResolvedAddColumnAction):
                    columns[action.column_definition.name] = action.column_definition.type
                elif isinstance(action, types.ResolvedDropColumnAction):
                    columns.pop(action.name, None)


def add_table(catalog, path, columns):
    for name in path[:-1]:
        if not any(child.name == name for child in catalog.catalog):
            catalog.catalog.append(types.SimpleCatalog(name=name))
        catalog = next(child for child in catalog.catalog if child.name == name)
    definitions = [
        types.SimpleColumn(name=n, type=t, is_writable_column=True, is_pseudo_column=n in PSEUDO_COLUMNS)
        for n, t in columns.items()
    ]
    catalog.table.append(types.SimpleTable(name=path[-1], column=definitions))


@functools.cache
def type_named(name):
    return Script("", {}, {}).analyser().analyze_expression(f"CAST(NULL AS {name})").type


def typed(columns):
    return {name: type_named(kind) for name, kind in columns.items()}


def analyse(sql, tables, parameters):
    try:
        script = Script(sql, {name: typed(columns) for name, columns in tables.items()}, typed(parameters))
        script.visit(Parser(LANGUAGE).parse_script(sql))
        return {"error": None, "columns": script.columns}
    except ServerError as error:
        return {"error": error.message, "columns": []}


def evaluate(expression):
    builtins = types.ZetaSQLBuiltinFunctionOptions(language_options=LANGUAGE)
    catalog = types.SimpleCatalog(name="root", builtin_function_options=builtins)
    options = types.AnalyzerOptions(language_options=LANGUAGE, default_timezone="UTC")
    try:
        with PreparedExpression(f"to_json_string({expression})", options, catalog) as prepared:
            return {"error": None, "value": prepared.execute().get_string()}
    except ServerError as error:
        return {"error": error.message, "value": None}


class Handler(BaseHTTPRequestHandler):
    def do_POST(self):
        asked = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
        answer = evaluate(**asked) if "expression" in asked else analyse(**asked)
        self.send_response(200)
        self.end_headers()
        self.wfile.write(json.dumps(answer).encode())


type_named("INT64")
HTTPServer((HOST, int(PORT)), Handler).serve_forever()
