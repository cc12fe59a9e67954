import type { SourceLocation } from "../base/errors.ts";
import { locationOfLine } from "./lineage/sql_text.ts";
import type { Asset, Dependency, SqlProducer } from "../graph/asset.ts";
import { loadParser } from "../sql/syntax/parse.ts";
import type { ParseFailure, Query } from "../sql/syntax/tree.ts";
import { renderSql } from "../sql/template.ts";
import { lineAt } from "../sql/tokens.ts";
import type { Dialect } from "../warehouse/dialect.ts";
import { PARENT_SCHEMA } from "./proof/prove.ts";

/** A model's SQL, parsed. Each `ref()` has a table name of its own, since each is proved by itself. */
export interface ParsedModel {
  query: Query | ParseFailure;
  refs: Map<string, Dependency>;
  locationAt(offset: number): SourceLocation;
}

export async function parseModel(asset: Asset, dialect: Dialect): Promise<ParsedModel> {
  const refs = new Map<string, Dependency>();
  const sql = renderSql((asset.producer as SqlProducer).sql, dialect, (ref) => {
    const name = `ref_${refs.size}`;
    refs.set(name, ref);
    return `${PARENT_SCHEMA}.${name}`;
  });
  const query = (await loadParser())(sql, dialect.vocabulary.grammar);
  return { query, refs, locationAt: (offset) => locationOfLine(asset, sql, lineAt(sql, offset)) };
}
