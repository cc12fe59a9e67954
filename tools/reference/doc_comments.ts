import { readFileSync } from "node:fs";
import { registerHooks, stripTypeScriptTypes } from "node:module";
import { parse } from "@babel/parser";
import { isIdentifier, isTSTypeElement, type Node, traverseFast } from "@babel/types";

const CHECKOUT = new URL("../../", import.meta.url);

/**
 * In each module that is imported from now on, a schema field's doc comment becomes its `description`. It then follows
 * the field through spreads, `extend` and `omit`, and the product pays nothing for it at start-up.
 */
export function describeFieldsOnLoad(): void {
  registerHooks({
    load(url, context, next) {
      const loaded = next(url, context);
      if (!url.startsWith(CHECKOUT.href) || !url.endsWith(".ts")) return loaded;
      // `loaded` has lost its comments.
      const source = readFileSync(new URL(url), "utf8");
      if (!source.includes('from "zod"')) return loaded;
      return { ...loaded, source: stripTypeScriptTypes(withDescriptions(source), { mode: "transform" }) };
    },
  });
}

/** Adds a call of `describe` to each property that has a doc comment. A value that is no schema stays as it is. */
function withDescriptions(source: string): string {
  const insertions: [offset: number, text: string][] = [];
  traverseFast(syntaxTree(source), (node) => {
    const comment = docCommentOf(node);
    if (node.type !== "ObjectProperty" || !comment) return;
    const key = node.shorthand ? `${source.slice(node.start!, node.end!)}: ` : "";
    const describe = `((value) => value?.describe?.(${JSON.stringify(comment)}) ?? value)`;
    insertions.push([node.value.start!, `${key}${describe}(`], [node.value.end!, ")"]);
  });
  return insertions.sort(([a], [b]) => b - a)
    .reduce((text, [offset, added]) => text.slice(0, offset) + added + text.slice(offset), source);
}

/** The doc comments on the members of an interface or a type alias, by member. */
export function memberComments(file: string, typeName: string): Map<string, string> {
  const comments = new Map<string, string>();
  traverseFast(syntaxTree(readFileSync(new URL(file, CHECKOUT), "utf8")), (type) => {
    if (!("id" in type && isIdentifier(type.id, { name: typeName }))) return;
    traverseFast(type, (node) => {
      const comment = docCommentOf(node);
      if (comment && isTSTypeElement(node) && "key" in node && isIdentifier(node.key)) {
        comments.set(node.key.name, comment);
      }
    });
  });
  return comments;
}

function syntaxTree(source: string): Node {
  return parse(source, { sourceType: "module", plugins: ["typescript"] }) as Node;
}

function docCommentOf(node: Node): string | undefined {
  const comment = node.leadingComments?.at(-1);
  if (comment?.type !== "CommentBlock" || !comment.value.startsWith("*")) return undefined;
  return comment.value.split("\n").map((line) => line.replace(/^\s*\*/, "").trim()).join(" ").trim();
}
