import {
  DefaultQueryCompiler,
  DummyDriver,
  type FromNode,
  type JoinNode,
  Kysely,
  type OperationNode,
  PostgresAdapter,
  PostgresIntrospector,
  type SelectQueryNode,
  TableNode,
} from "kysely";
import type { Json } from "../../base/digest.ts";
import { messageOf, UsageError } from "../../base/errors.ts";
import type { Dependency } from "../../graph/asset.ts";
import type { CompileContext } from "../definition.ts";
import { locationInProject } from "../modules.ts";
import { refMarker } from "../../sql/markers.ts";
import { SqlTemplate } from "../../sql/template.ts";
import type { Dialect, Literal } from "../../warehouse/dialect.ts";

export type QueryFunction = (db: Kysely<unknown>, context: { vars: Readonly<Record<string, Json>> }) => unknown;

/** Writes names and values through the dialect, and a ref in place of each parent that a FROM or JOIN names. */
class ModelCompiler extends DefaultQueryCompiler {
  readonly #tables = new Set<OperationNode>();
  /** A CTE hides a parent of the same name from what follows it. */
  #hidden: string[] = [];

  constructor(private readonly dialect: Dialect, private readonly deps: readonly Dependency[]) {
    super();
  }

  protected override visitSelectQuery(node: SelectQueryNode): void {
    const outer = this.#hidden;
    super.visitSelectQuery(node);
    this.#hidden = outer;
  }

  protected override visitCommonTableExpression(
    node: Parameters<DefaultQueryCompiler["visitCommonTableExpression"]>[0],
  ): void {
    super.visitCommonTableExpression(node);
    this.#hidden = [...this.#hidden, node.name.table.table.identifier.name];
  }

  protected override visitFrom(node: FromNode): void {
    node.froms.forEach((from) => this.#noteTable(from));
    super.visitFrom(node);
  }

  protected override visitJoin(node: JoinNode): void {
    this.#noteTable(node.table);
    super.visitJoin(node);
  }

  #noteTable(node: OperationNode & { node?: OperationNode }): void {
    this.#tables.add(TableNode.is(node) ? node : node.node ?? node);
  }

  protected override visitTable(node: TableNode): void {
    const { schema, identifier: { name } } = node.table;
    const isParent = this.#tables.has(node) && !schema && !this.#hidden.includes(name);
    const index = isParent ? this.deps.findIndex((dep) => dep.asset === name) : -1;
    if (index >= 0) this.append(refMarker(index));
    else super.visitTable(node);
  }

  protected override visitIdentifier(node: { name: string }): void {
    this.append(this.dialect.quote(node.name));
  }

  protected override appendValue(value: unknown): void {
    this.appendImmediateValue(value);
  }

  protected override appendImmediateValue(value: unknown): void {
    const { dialect } = this;
    if (value instanceof Date) {
      this.append(`cast(${dialect.literal(value.toISOString())} as ${dialect.typeName({ type: "timestamp" })})`);
    } else if (value === null || ["string", "number", "bigint", "boolean"].includes(typeof value)) {
      this.append(dialect.literal(value as Literal));
    } else throw new Error(`${JSON.stringify(value)} cannot be written as a SQL value`);
  }
}

export function compileQuery(
  name: string,
  query: QueryFunction,
  deps: readonly Dependency[],
  { root, place, vars, target: { dialect } }: CompileContext,
): SqlTemplate {
  const db = new Kysely<unknown>({
    dialect: {
      createAdapter: () => new PostgresAdapter(),
      createDriver: () => new DummyDriver(),
      createIntrospector: (kysely) => new PostgresIntrospector(kysely),
      createQueryCompiler: () => new ModelCompiler(dialect, deps),
    },
  });
  try {
    const built = query(db, { vars }) as { compile?(): { sql: string; query: OperationNode } } | undefined;
    const compiled = built?.compile?.();
    if (compiled?.query.kind !== "SelectQueryNode") throw new Error("it must return a SELECT builder, not run it");
    return new SqlTemplate(compiled.sql, deps, dialect);
  } catch (error) {
    throw new UsageError(`the query of ${name} could not be built: ${messageOf(error)}`, {
      at: locationInProject(root, error) ?? place,
    });
  }
}
