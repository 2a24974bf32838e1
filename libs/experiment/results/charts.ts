import { scaleLinear, scalePoint } from "d3-scale";
import { line } from "d3-shape";
import type { Estimate } from "../measure/statistics.js";
import { html, type Markup } from "./markup.js";
import type { Plot } from "./plot-data.js";

/** Okabe and Ito's colours, which readers with any colour vision can tell apart. */
const COLOURS = ["#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#7a7a7a"];
/** Equal shares give equal lines, and a dashed one lets the line beneath it show. */
const DASHES = ["", "7 5", "2 4"];
const MAX_LINES = COLOURS.length * DASHES.length;
const [WIDTH, HEIGHT] = [520, 230];
const MARGIN = { top: 10, right: 14, bottom: 36, left: 44 };
const MAX_LEVEL_TICKS = 10;
const LEVELS_LEFT = 76;

/** One metric at each point of a sweep. */
export interface Comparison {
  readonly title: string;
  readonly unit: string;
  readonly axis: string;
  readonly points: readonly string[];
  readonly lines: readonly { readonly name: string; readonly values: readonly (Estimate | undefined)[] }[];
}

interface Tick {
  readonly at: number;
  readonly label: string;
}

export function timeChart({ title, unit, edgesS, marksS, lines, levels, top = 0 }: Plot): Markup {
  const left = levels ? LEVELS_LEFT : MARGIN.left;
  const x = scaleLinear([0, edgesS.at(-1) ?? 1], [left, WIDTH - MARGIN.right]);
  const { y, ticks } = levels ? levelAxis(levels) : valueAxis([top, ...lines.flatMap(({ values }) => values)]);
  const paths = lines.slice(0, MAX_LINES).map(({ name, values }, index) => {
    const corners = values.flatMap((value, step) =>
      [step, step + 1].map((edge) => ({ timeS: edgesS[edge] ?? 0, value })),
    );
    const path = line<(typeof corners)[number]>()
      .defined(({ value }) => value !== undefined)
      .x(({ timeS }) => x(timeS))
      .y(({ value }) => y(value ?? 0))
      .digits(1)(corners);
    return html`<path class="line" d="${path ?? ""}" ${stroke(index)}><title>${name}</title></path>`;
  });
  const marks = marksS.map(
    (timeS) =>
      html`<line class="mark" x1="${x(timeS)}" x2="${x(timeS)}" y1="${MARGIN.top}" y2="${HEIGHT - MARGIN.bottom}"/>`,
  );
  const times = x.ticks(8).map((timeS) => ({ at: x(timeS), label: String(timeS) }));
  const swatch = (index: number): Markup => html`<path class="line" d="M0,4h19" ${stroke(index)}/>`;
  return figure({ title, unit, lines }, swatch, html`${grid(left, times, "time, s", ticks)}${marks}${paths}`);
}

/** A bar for each mean, with whiskers for its confidence interval. */
export function comparisonChart({ title, unit, axis, points, lines }: Comparison): Markup {
  const x = scalePoint([...points.keys()], [MARGIN.left, WIDTH - MARGIN.right]).padding(0.5);
  const ends = lines.flatMap(({ values }) => values.map((one) => one?.mean && one.mean + (one.margin ?? 0)));
  const { y, ticks } = valueAxis(ends);
  const shown = lines.slice(0, MAX_LINES);
  const spread = Math.min(44, (0.75 * x.step()) / shown.length);
  const bars = shown.map(({ name, values }, index) =>
    values.map((one, point) => {
      if (one?.mean === undefined) return undefined;
      const { mean, margin } = one;
      const at = (x(point) ?? 0) + spread * (index - (shown.length - 1) / 2);
      const box = html`x="${at - 0.45 * spread}" width="${0.9 * spread}" y="${y(mean)}" height="${y(0) - y(mean)}"`;
      const bar = html`<rect ${box} fill="${colourOf(index)}"><title>${name}, ${points[point]}: ${mean}</title></rect>`;
      if (margin === undefined) return bar;
      const [low, high] = [y(Math.max(0, mean - margin)), y(mean + margin)];
      return html`${bar}<path class="whisker" d="M${at - 3},${low}h6M${at},${low}V${high}M${at - 3},${high}h6"/>`;
    }),
  );
  const every = Math.ceil(points.length / 10);
  const room = Math.max(4, Math.floor((every * x.step()) / 6.5));
  const labels = points.flatMap((label, point) =>
    point % every === 0
      ? [{ at: x(point) ?? 0, label: label.length > room ? `…${label.slice(1 - room)}` : label }]
      : [],
  );
  const swatch = (index: number): Markup => html`<rect x="8" width="10" height="8" fill="${colourOf(index)}"/>`;
  return figure({ title, unit, lines }, swatch, html`${grid(MARGIN.left, labels, axis, ticks)}${bars}`);
}

function valueAxis(values: readonly (number | undefined)[]): { y: (value: number) => number; ticks: Tick[] } {
  const known = values.filter((value) => value !== undefined);
  const [least, most] = [known.reduce((a, b) => Math.min(a, b), 0), known.reduce((a, b) => Math.max(a, b), 0)];
  // Airtime that is a hair over 100%, by where its samples fell, must not stretch the axis to 120.
  const y = scaleLinear([least, Number(most.toPrecision(3)) || 1], [HEIGHT - MARGIN.bottom, MARGIN.top]).nice(5);
  return { y, ticks: y.ticks(5).map((value) => ({ at: y(value), label: String(value) })) };
}

function levelAxis(levels: readonly string[]): { y: (value: number) => number; ticks: Tick[] } {
  const y = scaleLinear([-0.5, levels.length - 0.5], [HEIGHT - MARGIN.bottom, MARGIN.top]);
  // An NR cell has more levels than there is room to name.
  const step = Math.ceil(levels.length / MAX_LEVEL_TICKS);
  return { y, ticks: levels.flatMap((label, level) => (level % step === 0 ? { at: y(level), label } : [])) };
}

function grid(left: number, across: readonly Tick[], axis: string, up: readonly Tick[]): Markup {
  const [right, bottom] = [WIDTH - MARGIN.right, HEIGHT - MARGIN.bottom];
  const rules = up.map(
    ({ at, label }) =>
      html`<line class="rule" x1="${left}" x2="${right}" y1="${at}" y2="${at}"/><text x="${left - 6}" y="${at + 4}" text-anchor="end">${label}</text>`,
  );
  const labels = across.map(
    ({ at, label }) => html`<text x="${at}" y="${bottom + 16}" text-anchor="middle">${label}</text>`,
  );
  return html`${rules}${labels}<text x="${(left + right) / 2}" y="${HEIGHT - 3}" text-anchor="middle">${axis}</text>`;
}

function figure(
  { title, unit, lines }: { title: string; unit: string; lines: readonly { name: string }[] },
  swatch: (index: number) => Markup,
  drawing: Markup,
): Markup {
  const keys = lines
    .slice(0, MAX_LINES)
    .map(({ name }, index) => html`<li><svg width="19" height="8">${swatch(index)}</svg>${name}</li>`);
  const more = lines.length > MAX_LINES && html`<li>and ${lines.length - MAX_LINES} more in the CSV files</li>`;
  return html`<figure><figcaption>${title} <span>${unit}</span></figcaption>
<svg viewBox="0 0 ${WIDTH} ${HEIGHT}" role="img" aria-label="${title}">${drawing}</svg>
<ul class="legend">${keys}${more}</ul></figure>\n`;
}

function colourOf(index: number): string | undefined {
  return COLOURS[index % COLOURS.length];
}

function stroke(index: number): Markup {
  const dashes = DASHES[index % DASHES.length];
  return html`stroke="${colourOf(index)}"${dashes && html` stroke-dasharray="${dashes}"`}`;
}
