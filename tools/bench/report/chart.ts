import type { Result } from "../run.ts";
import { CONTENDERS, PEERS, type Workload } from "../workload.ts";
import { formatSeconds, medianSeconds } from "./figures.ts";
import { describe, resultsOf } from "./tables.ts";

const PANEL_WIDTH = 440;
const LABEL_WIDTH = 150;
const LONGEST_BAR = 220;
const ROW_HEIGHT = 20;
const MARGIN = 16;

function colourOf({ contender }: Result): string {
  if (contender === "headrace") return "#0b7285";
  return PEERS.includes(contender) ? "#e8913a" : "#adb5bd";
}

/** Bars start at zero, and each panel has its own scale. */
function panel(title: string, results: Result[], left: number, top: number): string[] {
  const slowest = Math.max(...results.map(medianSeconds));
  const bars = results.flatMap((result, row) => {
    const y = top + (row + 1) * ROW_HEIGHT;
    const x = left + LABEL_WIDTH;
    const width = Math.max(1, Math.round(medianSeconds(result) / slowest * LONGEST_BAR));
    return [
      `<text x="${x - 8}" y="${y}" text-anchor="end">${CONTENDERS[result.contender]}</text>`,
      `<rect x="${x}" y="${y - 11}" width="${width}" height="14" fill="${colourOf(result)}"/>`,
      `<text x="${x + width + 6}" y="${y}">${formatSeconds(medianSeconds(result))}</text>`,
    ];
  });
  return [`<text x="${left}" y="${top}" font-weight="bold">${title}</text>`, ...bars];
}

/** The medians at full size as SVG, two workloads abreast. */
export function chart(workloads: readonly Workload[], results: readonly Result[]): string {
  const panels = workloads.map((workload) => ({ title: describe(workload), results: resultsOf(results, workload) }))
    .filter(({ results }) => results.length > 1);
  const caption = "Median time of the whole process. Shorter is better. Each panel has its own scale.";
  const shapes = [`<text x="${MARGIN}" y="24" fill="#5c636a">${caption}</text>`];
  let top = 56;
  for (let first = 0; first < panels.length; first += 2) {
    const pair = panels.slice(first, first + 2);
    shapes.push(...pair.flatMap(({ title, results }, side) => panel(title, results, MARGIN + side * PANEL_WIDTH, top)));
    top += (Math.max(...pair.map(({ results }) => results.length)) + 2) * ROW_HEIGHT;
  }
  const size = `width="${2 * PANEL_WIDTH + MARGIN}" height="${top - MARGIN}"`;
  return [
    `<svg xmlns="http://www.w3.org/2000/svg" ${size} role="img" font-family="sans-serif" font-size="12" fill="#212529">`,
    `<title>${caption}</title>`,
    `<rect ${size} fill="#fff"/>`,
    ...shapes,
    "</svg>\n",
  ].join("\n");
}
