import { scaleLinear } from "d3-scale";
import { html, type Markup } from "../markup.js";
import type { Series } from "../plot-data.js";
import type { Pen, Penned } from "./pens.js";

/** One column of a paper is 3.5 inches, or 336 px. The text is then over 8 points. */
export const WIDTH = 336;
const FONT_PX = 11;
/** A little over the mean of a sans-serif's letters. */
export const LETTER_PX = 6.1;
const ROW_PX = 14;
const PLOT_PX = 140;
const PANEL = { heightPx: 84, gapPx: 20, most: 3 } as const;
/** A series whose peak is this many times lower than its panel's gets the next. */
const DWARFED = 8;
export const RIGHT = WIDTH - 14;
export const MAX_SERIES = 24;
const SWATCH_PX = 24;

interface Tick {
  readonly at: number;
  readonly label: string;
}

export interface Axis {
  place(value: number): number;
  readonly ticks: readonly Tick[];
}

/** Some of a chart's series, with a vertical axis of their own. */
export interface Panel<Own> {
  readonly series: readonly Own[];
  readonly top: number;
  readonly bottom: number;
  readonly y: Axis;
}

export interface Chart {
  readonly title: string;
  /** A whole SVG image, with its title and legend. */
  readonly svg: Markup;
  readonly heightPx: number;
}

export interface Heading {
  readonly title: string;
  readonly unit: string;
}

/** Stacks the groups from the top. */
export function stack<Own>(
  heading: Heading,
  groups: readonly (readonly Own[])[],
  axisOf: (series: readonly Own[], range: readonly [number, number], index: number) => Axis,
): Panel<Own>[] {
  const heightPx = groups.length > 1 ? PANEL.heightPx : PLOT_PX;
  return groups.map((series, index) => {
    const top = ROW_PX * (headingRows(heading) + 1) + index * (heightPx + PANEL.gapPx);
    return { series, top, bottom: top + heightPx, y: axisOf(series, [top + heightPx, top], index) };
  });
}

/** Groups series by their size, largest first, so that small ones stay readable. One that is all zero needs no room. */
export function bySize<Own>(series: readonly Own[], peakOf: (own: Own) => number): Own[][] {
  const tops: number[] = [];
  for (const peak of series.map(peakOf).sort((a, b) => b - a))
    if (tops.length === 0 || (peak > 0 && peak * DWARFED < (tops.at(-1) ?? 0) && tops.length < PANEL.most))
      tops.push(peak);
  const groupOf = (own: Own): number => (peakOf(own) > 0 ? tops.findLastIndex((top) => top >= peakOf(own)) : 0);
  return tops.map((_, index) => series.filter((own) => groupOf(own) === index));
}

export function peak(values: readonly (number | undefined)[]): number {
  return values.reduce<number>((most, value) => Math.max(most, value ?? 0), 0);
}

/** It takes in 0. */
export function valueAxis(values: readonly (number | undefined)[], range: readonly [number, number]): Axis {
  const least = values.reduce<number>((a, b) => Math.min(a, b ?? 0), 0);
  const count = Math.abs(range[0] - range[1]) < PLOT_PX ? 3 : 5;
  // Airtime that is a hair over 100%, by where its samples fell, must not stretch the axis to 120.
  const place = scaleLinear([least, Number(peak(values).toPrecision(3)) || 1], range).nice(count);
  return { place, ticks: place.ticks(count).map((value) => ({ at: place(value), label: String(value) })) };
}

/** Where the plot begins, with room for the panels' labels. */
export function leftOf(panels: readonly Panel<unknown>[]): number {
  return 10 + 1.1 * LETTER_PX * Math.max(3, ...panels.flatMap(({ y }) => y.ticks.map(({ label }) => label.length)));
}

export function fitted(text: string, widthPx: number): string {
  const room = Math.max(4, Math.floor(widthPx / LETTER_PX));
  return text.length > room ? `…${text.slice(1 - room)}` : text;
}

export interface Drawing<Own extends Series> extends Heading {
  readonly panels: readonly Panel<Penned<Own>>[];
  readonly across: { readonly title: string; readonly ticks: readonly Tick[] };
  readonly content: Markup;
  /** Draws a pen's sample, 18 px wide, about a height. */
  swatch(pen: Pen, x: number, y: number): Markup;
  /** The series that did not fit. */
  readonly omitted: number;
  /** Lines of small print. */
  readonly remarks?: readonly string[];
}

/** Colours and sizes are attributes, which every program that reads SVG follows, and a page's style may override. */
export function draw<Own extends Series>(drawing: Drawing<Own>): Chart {
  const { title, unit, panels, across, content, omitted } = drawing;
  const [left, bottom] = [leftOf(panels), panels.at(-1)?.bottom ?? 0];
  const rules = panels.flatMap(({ y }) =>
    y.ticks.map(
      ({ at, label }) =>
        html`<path class="rule" d="M${left} ${at}H${RIGHT}" stroke="#dcdfe4"/><text x="${left - 5}" y="${at + 4}" text-anchor="end">${label}</text>`,
    ),
  );
  const frames = panels.map(
    (one) => html`<path d="M${left} ${one.top}V${one.bottom}H${RIGHT}" fill="none" stroke="#909090"/>`,
  );
  const labels = across.ticks.map(
    ({ at, label }) =>
      html`<path d="M${at} ${bottom}v4" stroke="#909090"/><text x="${at}" y="${bottom + 15}" text-anchor="middle">${label}</text>`,
  );
  let [x, y] = [4, bottom + 46];
  const keys = panels
    .flatMap(({ series }) => series)
    .map(({ name, pen }) => {
      const text = fitted(name, WIDTH - SWATCH_PX - 8);
      const widthPx = SWATCH_PX + LETTER_PX * text.length;
      if (x > 4 && x + widthPx > WIDTH) [x, y] = [4, y + ROW_PX];
      const key = html`${drawing.swatch(pen, x, y - 4)}<text x="${x + SWATCH_PX - 2}" y="${y}">${text}</text>`;
      x += widthPx + 8;
      return key;
    });
  const remarks = [
    ...(omitted > 0 ? [`And ${omitted} more, in the CSV files.`] : []),
    ...(panels.length > 1 ? ["Each panel has its own scale."] : []),
    ...(drawing.remarks ?? []),
  ].map((remark, row) => html`<text x="4" y="${y + ROW_PX * (row + 1)}" font-style="italic">${remark}</text>`);
  const heightPx = y + ROW_PX * remarks.length + 6;
  const unitPlace = headingRows(drawing) > 1 ? html`x="4" dy="${ROW_PX}"` : html`dx="6"`;
  const size = html`width="${WIDTH}" height="${heightPx}" viewBox="0 0 ${WIDTH} ${heightPx}"`;
  const svg = html`<svg ${size} role="img" aria-label="${title}" font-family="Helvetica, Arial, sans-serif" font-size="${FONT_PX}" fill="#1c2430">
<rect class="paper" width="${WIDTH}" height="${heightPx}" fill="#fff"/>
<text x="4" y="${ROW_PX}"><tspan font-weight="bold">${title}</tspan><tspan ${unitPlace}>${unit}</tspan></text>
${rules}${frames}${labels}<text x="${(left + RIGHT) / 2}" y="${bottom + 29}" text-anchor="middle">${fitted(across.title, RIGHT - left)}</text>
${content}
${keys}${remarks}
</svg>\n`;
  return { title, svg, heightPx };
}

/** A file needs the namespace, which a page implies. */
export function svgFile({ svg }: Chart): string {
  return svg.source.replace("<svg ", '<svg xmlns="http://www.w3.org/2000/svg" ');
}

function headingRows({ title, unit }: Heading): number {
  return LETTER_PX * (title.length + unit.length + 2) > WIDTH ? 2 : 1;
}
