import { locationText } from "../../engine/base/errors.ts";
import { type Branch, outline, rolesText } from "../../engine/analysis/lineage/outline.ts";
import { type Trace, traceDownstream, traceUpstream } from "../../engine/analysis/lineage/trace.ts";
import { type Loading, useLoading, useShared } from "./client.ts";
import { classes, html, type View } from "./html.ts";
import { whenLoaded } from "./parts.ts";
import { href, hrefWith, type Params } from "./route.ts";
import { highlighted } from "./sql.ts";

export function useTrace(asset: string | undefined, { column, direction }: Params): Loading<Trace> {
  const { lineageOf } = useShared();
  const follow = direction === "downstream" ? traceDownstream : traceUpstream;
  const key = asset && column ? `${asset}.${column} ${direction}` : undefined;
  return useLoading(key, () => follow(lineageOf, { asset: asset!, column: column! }), lineageOf);
}

export function ColumnTrace({ trace, params }: { trace: Loading<Trace>; params: Params }): View {
  const downstream = params.direction === "downstream";
  const trees = (value: Trace): View => {
    const [tree, ...rows] = outline(value);
    return html`
      <ul class="tree">${twig(tree)}</ul>
      ${rows.length > 0 && html`
        <h3>Columns that decide which rows there are</h3>
        <ul class="tree">${rows.map(twig)}</ul>
      `}
    `;
  };
  return html`
    <nav class="segments" aria-label="Direction">
      <a class=${classes(!downstream && "on")} href=${hrefWith({ direction: "" })}>Comes from</a>
      <a class=${classes(downstream && "on")} href=${hrefWith({ direction: "downstream" })}>Affects</a>
    </nav>
    ${whenLoaded(trace, trees)}
  `;
}

function twig({ node, roles, repeated, branches }: Branch): View {
  const { asset, column, steps, source, checks = [], unknown } = node;
  const details = html`
    ${steps.map(({ name, expression, at }) =>
      html`<code class="step" title=${locationText(at)}>${name !== column && `${name} = `}${
        highlighted(expression)
      }</code>`
    )}
    ${source && html`<p class="muted">from <code>${source.fields.join(", ")}</code> of ${source.origin}</p>`}
    ${checks.map((name) => html`<p class="muted">check <code>${name}</code></p>`)}
    ${unknown && html`<p class="word stale">Cannot tell: ${unknown}</p>`}
  `;
  const note = [rolesText(roles), repeated && "see above"].filter(Boolean).join("; ");
  return html`
    <li>
      <a href=${href(["graph"], { asset, column })}>${column
        ? html`<span class="muted">${asset}.</span><wbr />${column}`
        : asset}</a>
      ${note && html`<span class="tag">${note}</span>`}
      ${!repeated && details}
      ${branches.length > 0 && html`<ul>${branches.map(twig)}</ul>`}
    </li>
  `;
}
