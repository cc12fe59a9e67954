import { useLayoutEffect, useRef, useState } from "preact/hooks";
import { classes, html, type View } from "./html.ts";
import { toneOf } from "./states.ts";

export interface ChartPoint {
  x: number;
  y: number;
  label: string;
  /** For a bar. */
  state?: string;
  link?: string;
}

interface Line {
  /** Lines with names get a legend. */
  name?: string;
  /** In order of `x`. */
  points: ChartPoint[];
  /** An earlier period, moved along the axis to lie under the first line. */
  isPrevious?: boolean;
}

interface ChartProps {
  label: string;
  /** At least one must have a point. */
  lines: Line[];
  /** A line breaks where `x` skips more than this. */
  gap?: number;
  bars?: boolean;
  height: number;
  format(value: number): string;
  tick?(value: number): string;
}

const PAD = { left: 52, right: 16, top: 10, bottom: 24 };
const LETTER_WIDTH = 8;
const WIDEST_BAR = 28;
const MOST_DOTS = 90;

/** Round values from zero or below, which cover the points. */
function ticksFor(values: readonly number[]): number[] {
  const [least, most] = [Math.min(0, ...values), Math.max(0, ...values)];
  const span = most - least || 1;
  const unit = 10 ** Math.floor(Math.log10(span / 4));
  const step = [1, 2, 5, 10].map((factor) => factor * unit).find((size) => span / size <= 4)!;
  const [first, last] = [Math.floor(least / step), Math.ceil((least + span) / step)];
  return Array.from({ length: last - first + 1 }, (_, index) => Number(((first + index) * step).toPrecision(12)));
}

export function Chart({ label, lines, gap = Infinity, bars, height, format, tick = format }: ChartProps): View {
  const frame = useRef<HTMLElement>(null);
  const [width, setWidth] = useState(600);
  const [pointed, setPointed] = useState<number>();
  useLayoutEffect(() => {
    const observer = new ResizeObserver(([{ contentRect }]) => setWidth(contentRect.width));
    observer.observe(frame.current!);
    return () => observer.disconnect();
  }, []);

  const all = lines.flatMap(({ points }) => points);
  const xs = [...new Set(all.map(({ x }) => x))].sort((a, b) => a - b);
  const ticks = ticksFor(all.map(({ y }) => y));
  const inner = width - PAD.left - PAD.right;
  const inset = Math.min(inner / xs.length / 2, bars ? Infinity : 24);
  const [first, last] = [xs[0], xs.at(-1)!];
  const xOf = (x: number): number =>
    PAD.left + inset + (last > first ? (x - first) / (last - first) : 0.5) * (inner - 2 * inset);
  const yOf = (y: number): number =>
    PAD.top + (ticks.at(-1)! - y) / (ticks.at(-1)! - ticks[0]) * (height - PAD.top - PAD.bottom);
  const point = ({ clientX }: PointerEvent): void => {
    const left = frame.current!.getBoundingClientRect().left;
    const distances = xs.map((x) => Math.abs(xOf(x) + left - clientX));
    setPointed(xs[distances.indexOf(Math.min(...distances))]);
  };

  let free = 0;
  const labelled = lines.flatMap(({ points, isPrevious }) => isPrevious ? [] : points).sort((a, b) => a.x - b.x)
    .filter(({ x, label }) =>
      xOf(x) >= free && xOf(x) + label.length * LETTER_WIDTH / 2 < width &&
      (free = xOf(x) + (label.length + 1) * LETTER_WIDTH)
    );
  const bar = ({ x, y, state = "", link, label }: ChartPoint): View => {
    const [thickness, length] = [Math.min(WIDEST_BAR, inset * 1.5), Math.max(2, yOf(0) - yOf(y))];
    const rect = html`<rect class=${toneOf(state)} x=${xOf(x) - thickness / 2} y=${
      yOf(0) - length
    } width=${thickness} height=${length} rx="2" />`;
    return html`<a href=${link} aria-label=${`${label}: ${format(y)}, ${state}`}>${rect}</a>`;
  };
  const styleOf = ({ isPrevious }: Line, index: number): string => isPrevious ? "previous" : `series${index}`;
  const line = (one: Line, place: number): View => {
    const { points } = one;
    const joined = (index: number): boolean => points[index]?.x - points[index - 1]?.x <= gap;
    const dot = ({ x, y }: ChartPoint, index: number): View =>
      (all.length <= MOST_DOTS || x === pointed || !(joined(index) || joined(index + 1))) &&
      html`<circle class=${classes(x === pointed && "on")} cx=${xOf(x)} cy=${yOf(y)} r=${x === pointed ? 4.5 : 3} />`;
    const path = points.map(({ x, y }, index) => `${joined(index) ? "L" : "M"}${xOf(x)} ${yOf(y)}`).join("");
    return html`<g class=${styleOf(one, place)}><path d=${path} />${points.map(dot)}</g>`;
  };
  const caption = (one: Line, place: number): View => {
    const { name, points, isPrevious } = one;
    const at = points.find(({ x }) => x === pointed);
    if (name === undefined) {
      const { y, label, state } = at ?? points.at(-1)!;
      return html`<span><b>${format(y)}</b> <span class="muted">${label} ${state}</span></span>`;
    }
    const isPeriod = isPrevious || lines.some((other) => other.isPrevious);
    return points.length > 0 &&
      html`<span class="muted"><span class="key ${styleOf(one, place)}" />${at && isPeriod ? at.label : name} <strong>${
        at && format(at.y)
      }</strong></span>`;
  };
  return html`
    <figure class="chart" ref=${frame}>
      <figcaption>${lines.map(caption)}</figcaption>
      <svg height=${height} aria-label=${label} onPointerMove=${point} onPointerDown=${point}
        onPointerLeave=${() => setPointed(undefined)}>
        ${ticks.map((value) =>
          html`
            <line x1=${PAD.left} x2=${width - PAD.right} y1=${yOf(value)} y2=${yOf(value)} />
            <text class="end" x=${PAD.left - 8} y=${yOf(value) + 4}>${tick(value)}</text>
          `
        )}
        ${labelled.map(({ x, label }) => html`<text x=${xOf(x)} y=${height - 4}>${label}</text>`)}
        ${bars ? all.map(bar) : lines.map(line).reverse()}
      </svg>
    </figure>
  `;
}
