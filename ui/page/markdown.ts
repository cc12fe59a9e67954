import { Lexer, type MarkedToken, type Token, type Tokens } from "marked";
import { h } from "preact";
import { useMemo } from "preact/hooks";
import { html, type View } from "./html.ts";

// Parsing can take quadratic time, so longer text is shown as it is.
const LONGEST = 20_000;
const SAFE_LINK = /^(https?:\/\/|mailto:|#\/)/i;
const WRAPPERS: Record<string, string> = {
  paragraph: "p",
  heading: "h3",
  blockquote: "blockquote",
  em: "em",
  strong: "strong",
  del: "del",
};

/** Markdown as elements. No text is parsed as HTML, and no image is fetched. `brief` keeps the first paragraph. */
export function Markdown({ text, brief }: { text?: string; brief?: boolean }): View {
  const content = useMemo(() => {
    if (!text || text.length > LONGEST) return text;
    try {
      const tokens = Lexer.lex(text);
      return views(brief ? [tokens.find(({ type }) => type === "paragraph") ?? tokens[0]] : tokens);
    } catch {
      // Nested too deeply.
      return text;
    }
  }, [text, brief]);
  return text && html`<div class="markdown">${content}</div>`;
}

function views(tokens: Token[] = []): View[] {
  return tokens.map((token) => view(token as MarkedToken));
}

function view(token: MarkedToken): View {
  switch (token.type) {
    case "text":
      return token.tokens ? views(token.tokens) : decoded(token.text);
    case "escape":
      return token.text;
    case "codespan":
      return h("code", null, token.text);
    case "code":
      return h("pre", null, token.text);
    case "br":
    case "hr":
      return h(token.type, null);
    case "link":
    case "image":
      return link(token);
    case "list": {
      const items = token.items.map((item) => h("li", null, views(item.tokens)));
      return token.ordered ? h("ol", { start: Number(token.start) }, items) : h("ul", null, items);
    }
    case "table":
      return table(token);
    case "space":
    case "def":
      return null;
    default:
      return token.type in WRAPPERS
        ? h(WRAPPERS[token.type], null, views((token as Tokens.Generic).tokens))
        : token.raw;
  }
}

function link({ href, tokens, text }: Tokens.Link | Tokens.Image): View {
  const label = text ? views(tokens) : href;
  if (!SAFE_LINK.test(href)) return label;
  return h("a", { href: decoded(href), target: href.startsWith("#") ? undefined : "_blank", rel: "noreferrer" }, label);
}

function table({ header, rows }: Tokens.Table): View {
  const line = (tag: string, cells: Tokens.TableCell[]): View =>
    h("tr", null, cells.map((cell) => h(tag, null, views(cell.tokens))));
  return h("table", null, h("thead", null, line("th", header)), h("tbody", null, rows.map((row) => line("td", row))));
}

/** Only the character references themselves reach the browser's parser. */
function decoded(text: string): string {
  return text.replace(
    /&#?\w{1,32};/g,
    (name) => new DOMParser().parseFromString(name, "text/html").body.textContent || name,
  );
}
