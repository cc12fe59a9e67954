import { useLayoutEffect, useRef } from "preact/hooks";
import { html, type View } from "./html.ts";
import type { Box, Layout, Point } from "./layout.ts";
import { useKeys } from "./route.ts";

const ZOOM = { least: 0.02, most: 2, readable: 0.25, opening: 0.7, step: 1.25 };
export const PHONE_WIDTH = 700;
const MARGIN = 36;
const KEY_STEP = 80;
const DRAG_FROM = 4;

interface CanvasProps {
  /** The area to show. It is fitted into the space beside the panel until the user pans or zooms. */
  focus: Box;
  narrowed: boolean;
  /** Identifies what is drawn. When it changes, the view is fitted again. */
  subject: string;
  children: View;
}

/** A surface to pan and zoom. */
export function Canvas({ focus, narrowed, subject, children }: CanvasProps): View {
  const frame = useRef<HTMLDivElement>(null);
  // Held in a ref, so that panning does not re-render a thousand nodes.
  const view = useRef({ x: 0, y: 0, zoom: 1, moved: false }).current;
  const drag = useRef({ pointers: new Map<number, Point>(), distance: 0 }).current;

  const pan = (dx: number, dy: number): void => {
    Object.assign(view, { x: view.x + dx, y: view.y + dy, moved: true });
    const world = frame.current!.firstElementChild as HTMLElement;
    world.style.transform = `translate(${view.x}px, ${view.y}px) scale(${view.zoom})`;
    world.classList.toggle("far", view.zoom < ZOOM.readable);
  };
  const zoom = (factor: number, around?: Point): void => {
    const { left, top, width, height } = frame.current!.getBoundingClientRect();
    const { x, y } = around ? { x: around.x - left, y: around.y - top } : { x: width / 2, y: height / 2 };
    const ratio = Math.min(ZOOM.most, Math.max(ZOOM.least, view.zoom * factor)) / view.zoom;
    view.zoom *= ratio;
    pan((x - view.x) * (1 - ratio), (y - view.y) * (1 - ratio));
  };
  const fit = (): void => {
    const { clientWidth: width, clientHeight: height } = frame.current!;
    view.zoom = Math.max(
      ZOOM.least,
      Math.min(1, (width - 2 * MARGIN) / focus.width, (height - 2 * MARGIN) / focus.height),
    );
    view.x = width / 2 - (focus.x + focus.width / 2) * view.zoom;
    view.y = height / 2 - (focus.y + focus.height / 2) * view.zoom;
    pan(0, 0);
    view.moved = false;
  };
  /** What would be too small to read when fitted opens at its left edge instead. */
  const open = (): void => {
    fit();
    const { clientWidth: width, clientHeight: height } = frame.current!;
    if (view.zoom >= (innerWidth <= PHONE_WIDTH ? ZOOM.opening : ZOOM.opening / 2)) return;
    view.zoom = ZOOM.opening;
    view.x = Math.max(MARGIN / 2, (width - focus.width * view.zoom) / 2) - focus.x * view.zoom;
    view.y = height / 2 - (focus.y + focus.height / 2) * view.zoom;
    pan(0, 0);
    view.moved = false;
  };
  const reveal = ({ target }: FocusEvent): void => {
    if (!(target as Element).matches(".node:focus-visible")) return;
    if (view.zoom < ZOOM.readable) zoom(1 / view.zoom);
    const [node, all] = [target as Element, frame.current!].map((one) => one.getBoundingClientRect());
    if (node.left > all.left && node.right < all.right && node.top > all.top && node.bottom < all.bottom) return;
    pan((all.left + all.right - node.left - node.right) / 2, (all.top + all.bottom - node.top - node.bottom) / 2);
  };
  const move = ({ pointerId, clientX: x, clientY: y, buttons }: PointerEvent): void => {
    const last = drag.pointers.get(pointerId);
    if (!last || buttons === 0) return;
    drag.pointers.set(pointerId, { x, y });
    drag.distance += Math.hypot(x - last.x, y - last.y);
    if (drag.distance < DRAG_FROM) return;
    // Capture the pointer, so that ending the drag does not click the node where it began.
    frame.current!.setPointerCapture(pointerId);
    const other = [...drag.pointers].find(([id]) => id !== pointerId)?.[1];
    if (other) {
      zoom(Math.hypot(x - other.x, y - other.y) / (Math.hypot(last.x - other.x, last.y - other.y) || 1), other);
    } else pan(x - last.x, y - last.y);
  };
  const press = ({ pointerId, clientX: x, clientY: y, isPrimary }: PointerEvent): void => {
    if (isPrimary) drag.pointers.clear();
    drag.pointers.set(pointerId, { x, y });
    drag.distance = 0;
  };
  const release = ({ pointerId }: PointerEvent): void => void drag.pointers.delete(pointerId);
  const wheel = (event: WheelEvent): void => {
    event.preventDefault();
    zoom(Math.exp(-event.deltaY * (event.deltaMode > 0 ? 0.05 : event.ctrlKey ? 0.01 : 0.002)), event);
  };

  useLayoutEffect(open, [subject]);
  useLayoutEffect(() => void (view.moved || open()), [focus.x, focus.y, focus.width, focus.height, narrowed]);
  const [closer, further] = [ZOOM.step, 1 / ZOOM.step].map((factor) => (): void => zoom(factor));
  useKeys({
    "+": closer,
    "=": closer,
    "-": further,
    "0": fit,
    ArrowLeft: () => pan(KEY_STEP, 0),
    ArrowRight: () => pan(-KEY_STEP, 0),
    ArrowUp: () => pan(0, KEY_STEP),
    ArrowDown: () => pan(0, -KEY_STEP),
  });
  return html`
    <div
      class="canvas" ref=${frame} onPointerDown=${press} onPointerMove=${move} onPointerUp=${release}
      onPointerCancel=${release} onWheel=${wheel} onFocusIn=${reveal}
    >
      <div class="world">${children}</div>
      <div class="zoom">
        <button aria-label="Zoom in" title="Zoom in (+)" onClick=${closer}>+</button>
        <button aria-label="Zoom out" title="Zoom out (-)" onClick=${further}>−</button>
        <button title="Fit (0)" onClick=${fit}>Fit</button>
      </div>
    </div>
  `;
}

export function Edges(
  { edges, classOf }: Pick<Layout, "edges"> & { classOf?(from: string, to: string): string | undefined },
): View {
  return html`
    <svg class="edges" aria-hidden="true">
      <marker id="arrow" viewBox="0 0 8 8" refX="7" refY="4" markerWidth="8" markerHeight="8" markerUnits="userSpaceOnUse" orient="auto">
        <path d="M0 .5L8 4 0 7.5z" />
      </marker>
      ${edges.map(({ from, to, path }) => html`<path class=${classOf?.(from, to)} d=${path} />`)}
    </svg>
  `;
}
