import { scaleLinear, scaleLog } from "d3-scale";
import { line } from "d3-shape";
import { quantile } from "../../measure/statistics.js";
import { html, type Markup } from "../markup.js";
import type { Distribution, Line, Plot } from "../plot-data.js";
import { type Pen, type Penned, withPens } from "./pens.js";
import { type Axis, bySize, type Chart, draw, leftOf, MAX_SERIES, peak, RIGHT, stack, valueAxis } from "./sheet.js";

const MAX_LEVEL_TICKS = 8;
const MARKERS_A_LINE = 4;
/** A distribution whose longest time is this many times its shortest median gets a logarithmic axis. */
const WIDE_RANGE = 15;

type Corner = readonly [x: number, y: number] | undefined;

export function timeChart(plot: Plot, slices: readonly string[] = []): Chart {
  const { edgesS, marksS, levels, top = 0 } = plot;
  const lines = withPens(plot.lines.slice(0, MAX_SERIES), slices);
  const groups = plot.hasPanels ? bySize(lines, usualPeak) : [lines];
  const panels = stack(plot, groups, (series, range, index) =>
    levels
      ? levelAxis(levels, range)
      : valueAxis([index === 0 ? top : 0, ...series.flatMap(({ values }) => values)], range),
  );
  const x = scaleLinear([0, edgesS.at(-1) ?? 1], [leftOf(panels), RIGHT]);
  const content = panels.map(({ series, y, top: from, bottom }) => {
    const marks = marksS.map(
      (timeS) => html`<path d="M${x(timeS)} ${from}V${bottom}" stroke="#909090" stroke-width="0.6"/>`,
    );
    const cornersOf = ({ values }: Line): Corner[] =>
      values.flatMap((value, step) =>
        [step, step + 1].map(
          (edge): Corner => (value === undefined ? undefined : [x(edgesS[edge] ?? 0), y.place(value)]),
        ),
      );
    return html`${marks}${drawLines(series, cornersOf)}`;
  });
  const ticks = x.ticks(6).map((timeS) => ({ at: x(timeS), label: String(timeS) }));
  const omitted = plot.lines.length - lines.length;
  return draw({ ...plot, panels, across: { title: "time, s", ticks }, content: html`${content}`, swatch, omitted });
}

export function distributionChart({ title, unit, parts, lines: all }: Distribution, slices: readonly string[]): Chart {
  const lines = withPens(all.slice(0, MAX_SERIES), slices);
  const heading = { title: `${title} CDF`, unit: "of those that arrived" };
  const panels = stack(heading, [lines], (_, range) => valueAxis([1], range));
  const x = timeAxis(lines, [leftOf(panels), RIGHT]);
  const content = panels.map(({ y }) =>
    // A quantile holds for all the parts since the last, so the curve is a staircase.
    drawLines(lines, ({ values }) =>
      values.flatMap((value = 0, index) =>
        [index - 1, index].map((at): Corner => [x.place(value), y.place(parts[at] ?? 0)]),
      ),
    ),
  );
  const across = { title: `${title.toLowerCase()}, ${unit}${x.isLog ? " (log scale)" : ""}`, ticks: x.ticks };
  return draw({ ...heading, panels, across, content: html`${content}`, swatch, omitted: all.length - lines.length });
}

/** Each line's markers lie between those of the others. */
function drawLines(lines: readonly Penned<Line>[], cornersOf: (line: Line) => Corner[]): Markup {
  const toPath = line<Corner>(
    (corner) => corner?.[0] ?? 0,
    (corner) => corner?.[1] ?? 0,
  )
    .defined(Boolean)
    .digits(1);
  const drawn = lines.map((own) => ({ ...own, corners: cornersOf(own) }));
  const markers = drawn.map(({ pen, corners }, index) =>
    Array.from({ length: MARKERS_A_LINE }, (_, number) => {
      const along = ((number + (index + 0.5) / lines.length) / MARKERS_A_LINE) * (corners.length / 2);
      const [from, to] = corners.slice(2 * Math.floor(along));
      return (
        from && to && pen.marker(from[0] + (along % 1) * (to[0] - from[0]), from[1] + (along % 1) * (to[1] - from[1]))
      );
    }),
  );
  return html`${drawn.map(({ pen, corners, name }) => pen.line(toPath(corners) ?? "", name))}${markers}`;
}

/** A few spikes do not make a small flow a large one. */
function usualPeak({ values }: Line): number {
  return quantile(Float64Array.from(values.flatMap((value) => value || [])).sort(), 0.8) ?? 0;
}

function swatch(pen: Pen, x: number, y: number): Markup {
  return html`${pen.line(`M${Math.round(x)} ${y}h19`)}${pen.marker(x + 3, y)}`;
}

function levelAxis(levels: readonly string[], range: readonly [number, number]): Axis {
  const place = scaleLinear([-0.5, levels.length - 0.5], range);
  // An NR cell has more levels than there is room to name.
  const step = Math.ceil(levels.length / MAX_LEVEL_TICKS);
  return { place, ticks: levels.flatMap((label, level) => (level % step === 0 ? { at: place(level), label } : [])) };
}

function timeAxis(lines: readonly Line[], range: readonly [number, number]): Axis & { readonly isLog: boolean } {
  const values = lines.flatMap((own) => own.values.filter((value) => value !== undefined));
  const most = peak(values);
  const leastMedian = Math.min(...lines.map((own) => own.values[own.values.length >> 1] ?? most));
  if (!(leastMedian > 0 && most > WIDE_RANGE * leastMedian)) return { ...valueAxis(values, range), isLog: false };
  const least = Math.max(leastMedian / 10, Math.min(...values));
  const place = scaleLog([10 ** Math.floor(Math.log10(least)), most], range).clamp(true);
  const firstPower = Math.floor(Math.log10(least));
  const powers = Array.from({ length: Math.floor(Math.log10(most)) - firstPower + 1 }, (_, at) => firstPower + at);
  const ticks = powers
    .flatMap((power) => (powers.length > 4 ? [1] : [1, 3]).map((digit) => Number(`${digit}e${power}`)))
    .filter((value) => value <= most);
  return { place, ticks: ticks.map((value) => ({ at: place(value), label: String(value) })), isLog: true };
}
