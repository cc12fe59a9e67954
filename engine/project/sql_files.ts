import { guardsSchema } from "../graph/builtin_checks.ts";
import { z } from "zod";
import type { Severity } from "../graph/check.ts";
import { type SourceLocation, UsageError } from "../base/errors.ts";
import { refsOf, renderSql, SqlTemplate } from "../sql/template.ts";
import { lineAt } from "../sql/tokens.ts";
import { columnsSchema, toColumns } from "../table/columns.ts";
import type { AssetDraft, CheckDraft } from "../graph/asset.ts";
import { type CompileContext, withColumnDescriptions } from "./definition.ts";
import type { Diagnostics } from "./diagnostics.ts";
import { listFiles, readSource } from "./modules.ts";
import { assetNameSchema, computedOptions } from "../graph/options.ts";
import { type Ask, renderAsking, renderOffline } from "./template/questions.ts";
import { refMarker } from "../sql/markers.ts";
import type { TemplateWarehouse } from "../graph/template.ts";
import { type Packages, type Rendering, renderPlainRefs, snakeCase } from "./rendering.ts";
import type { SqlRenderer } from "./sql_renderer.ts";
import { parseOptions } from "../base/validate.ts";

const { name: _fromFileName, ...configOptions } = computedOptions;
export const modelConfig = z.strictObject({
  ...configOptions,
  /** Builds a table or a view. */
  materialized: z.enum(["table", "view"]).default("table"),
  /** Declares the columns, for a model that reads itself, and their descriptions. */
  columns: columnsSchema.optional(),
});
const DEFAULT_CONFIG: z.output<typeof modelConfig> = { materialized: "table" };
export const checkConfig = z.strictObject({
  /** With `"warn"`, bad rows are only reported. */
  severity: z.enum(["error", "warn"]).default("error"),
  /** Says what the check is for. */
  description: z.string().optional(),
  /** With `"all"`, the tables that it compares are published together. */
  guards: guardsSchema,
});

export interface Drafts {
  assets: AssetDraft[];
  checks: CheckDraft[];
}

interface SqlFile extends Pick<Rendering, "config" | "configAt"> {
  name: string;
  place: SourceLocation;
  source: string;
  sql: SqlTemplate;
  /** For a file that calls a macro which asks the warehouse. Its `sql` is then only a placeholder. */
  renderLate?(warehouse: TemplateWarehouse): Promise<SqlFile>;
}

/** Reads `sql/` and `checks/`, with the macros in `macros/`. The template engine loads when a file needs it. */
export async function readSqlFiles(
  context: Omit<CompileContext, "place">,
  diagnostics: Diagnostics,
  packages?: Packages,
): Promise<Drafts> {
  const { root, target: { dialect } } = context;
  const macros = listFiles(root, "macros", ".sql");
  const newRenderer = async (): Promise<SqlRenderer> => {
    const renderer = new (await import("./sql_renderer.ts")).SqlRenderer(context, packages);
    try {
      renderer.setMacros(macros.map((file) => ({ file, text: readSource(root, file) })));
    } catch (error) {
      diagnostics.add(error);
    }
    return renderer;
  };
  let renderer = macros.length > 0 ? await newRenderer() : undefined;
  const read = async <T>(folder: string, draft: (file: SqlFile) => T): Promise<T[]> => {
    const drafts: T[] = [];
    for (const file of listFiles(root, folder, ".sql")) {
      const name = file.slice(file.lastIndexOf("/") + 1, -".sql".length);
      const place = { file, line: 1 };
      try {
        const source = readSource(root, file);
        const parse = ({ text, refs, config, configAt }: Rendering): SqlFile => {
          return {
            name,
            place,
            source,
            sql: oneStatement(new SqlTemplate(text, refs, dialect), name, file),
            config,
            configAt,
          };
        };
        const plain = renderPlainRefs(source);
        const jinja = plain ? undefined : renderer ??= await newRenderer();
        const render = (ask?: Ask): Rendering => jinja!.render(file, name, source, ask);
        const known = plain ?? renderOffline(render);
        if (known) drafts.push(draft(parse(known)));
        else {
          // The text of this first pass has only placeholders, but it tells the refs and the config.
          const { refs, ...first } = render();
          const placeholder = parse({
            ...first,
            refs,
            text: `select 1 from ${refs.map((_, index) => refMarker(index)).join(", ") || "(select 1)"}`,
          });
          drafts.push(
            draft({ ...placeholder, renderLate: async (warehouse) => parse(await renderAsking(warehouse, render)) }),
          );
        }
      } catch (error) {
        diagnostics.add(error, place);
        if (folder === "sql") diagnostics.broken.set(name, place);
      }
    }
    return drafts;
  };
  return { assets: await read("sql", modelDraft), checks: await read("checks", checkDraft) };
}

function oneStatement(sql: SqlTemplate, name: string, file: string): SqlTemplate {
  if (!sql.fault) return sql;
  throw new UsageError(`${name} holds ${sql.fault}`, {
    at: { file, line: lineAt(sql.text, sql.secondStatement ?? 0) },
    fix: "write one SELECT a file",
  });
}

function checkDraft({ name, place, source, sql, config = {}, configAt, renderLate }: SqlFile): CheckDraft {
  if (renderLate) {
    throw new UsageError(`the check ${name} calls a macro that asks the warehouse`, {
      fix: "call it in a model, and check that",
    });
  }
  const { severity, guards } = parseOptions(checkConfig, config, name, { at: configAt, spell: snakeCase });
  const draft = sqlCheck(name, sql, severity, place);
  return { ...draft, rule: { ...draft.rule, guards, source } };
}

function modelDraft({ name, place, source, sql, config, configAt, renderLate }: SqlFile): AssetDraft {
  const named = assetNameSchema.safeParse(name);
  if (!named.success) {
    throw new UsageError(`a model is named after its file, and ${named.error.issues[0].message}`, { at: place });
  }
  if (config?.materialized === "incremental") {
    throw new UsageError(`${name} has materialized='incremental', which only a dbt project has`, {
      at: configAt,
      fix: "leave it out: with partition_by only changed partitions are built, and write appends or merges rows",
    });
  }
  const { materialized, ...options } = !config
    ? DEFAULT_CONFIG
    : parseOptions(modelConfig, config, name, { at: configAt, spell: snakeCase });
  const columns = options.columns && toColumns(options.columns);
  return {
    options: withColumnDescriptions({ ...options, name }),
    place,
    producer: { kind: "sql", sql, view: materialized === "view", source, columns },
    deps: refsOf(sql),
    code: [sql.normalized, materialized, columns],
    template: renderLate && {
      async render(warehouse) {
        const rendered = modelDraft(await renderLate(warehouse));
        const unseen = rendered.deps.find((dep) => !refsOf(sql).some(({ asset }) => asset === dep.asset));
        if (!unseen) return rendered;
        throw new UsageError(`${name} refers to ${unseen.asset} only after it has asked the warehouse`, {
          fix: `add {% set _ = ref('${unseen.asset}') %} at the top`,
        });
      },
    },
  };
}

/** A check that is a query for bad rows over the assets that it refs. */
export function sqlCheck(name: string, sql: SqlTemplate, severity: Severity, place: SourceLocation): CheckDraft {
  const refs = refsOf(sql);
  if (refs.length === 0) {
    throw new UsageError(`the check ${name} refers to no asset`, {
      at: place,
      fix: "read the asset that it guards as {{ ref('name') }}",
    });
  }
  return {
    place,
    refLines: new Map(refs.map((ref) => [ref.asset, ref.line])),
    rule: {
      name,
      severity,
      identity: sql.normalized,
      refs: [...new Set(refs.map((ref) => ref.asset))],
      columns: [],
      incremental: false,
      badRows: (context) => renderSql(sql, context.dialect, (ref) => context.ref(ref.asset)),
    },
  };
}
