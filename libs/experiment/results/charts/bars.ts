import { scalePoint } from "d3-scale";
import type { Estimate } from "../../measure/statistics.js";
import { html } from "../markup.js";
import { hasFewSeeds } from "../outcome.js";
import type { Series } from "../plot-data.js";
import { withPens } from "./pens.js";
import {
  bySize,
  type Chart,
  draw,
  fitted,
  LETTER_PX,
  leftOf,
  MAX_SERIES,
  peak,
  RIGHT,
  stack,
  valueAxis,
} from "./sheet.js";

const MAX_LABELS = 8;
const MAX_BAR_PX = 30;

interface Bars extends Series {
  readonly values: readonly (Estimate | undefined)[];
}

/** One metric at each point of a sweep. */
export interface Comparison {
  readonly title: string;
  readonly unit: string;
  readonly axis: string;
  readonly points: readonly string[];
  readonly lines: readonly Bars[];
}

/** A bar for each mean, with whiskers for its confidence interval. */
export function comparisonChart(comparison: Comparison, slices: readonly string[] = []): Chart {
  const { axis, points } = comparison;
  const lines = withPens(comparison.lines.slice(0, MAX_SERIES), slices);
  const endsOf = ({ values }: Bars): (number | undefined)[] =>
    values.map((one) => one?.mean && one.mean + (one.margin ?? 0));
  const groups = bySize(lines, (own) => peak(endsOf(own)));
  const panels = stack(comparison, groups, (series, range) => valueAxis(series.flatMap(endsOf), range));
  const x = scalePoint([...points.keys()], [leftOf(panels), RIGHT]).padding(0.5);
  const content = panels.map(({ series, y: { place: y } }) => {
    const spread = Math.min(MAX_BAR_PX, (0.8 * x.step()) / series.length);
    return series.map(({ name, values, pen }, index) =>
      values.map((one, point) => {
        if (one?.mean === undefined) return undefined;
        const { mean, margin } = one;
        const at = (x(point) ?? 0) + spread * (index - (series.length - 1) / 2);
        const bar = pen.bar(
          at - 0.42 * spread,
          y(mean),
          0.84 * spread,
          y(0) - y(mean),
          `${name}, ${points[point]}: ${mean}`,
        );
        if (margin === undefined) return bar;
        const [low, high] = [y(Math.max(0, mean - margin)), y(mean + margin)];
        return html`${bar}<path class="whisker" d="M${at - 2},${low}h4M${at},${low}V${high}M${at - 2},${high}h4" stroke="#1c2430"/>`;
      }),
    );
  });
  // Names that do not fit under their bars are numbered, and spelt out below.
  const isNumbered = points.length <= MAX_LABELS && points.some((label) => LETTER_PX * label.length > x.step() - 4);
  const every = Math.ceil(points.length / MAX_LABELS);
  const ticks = points.flatMap((label, point) =>
    point % every === 0
      ? { at: x(point) ?? 0, label: isNumbered ? `${point + 1}` : fitted(label, every * x.step()) }
      : [],
  );
  const estimates = lines.flatMap(({ values }) => values.flatMap((one) => (one?.margin === undefined ? [] : one)));
  const seeds = estimates.reduce((least, { runs }) => Math.min(least, runs), Number.POSITIVE_INFINITY);
  const caution = estimates.some(hasFewSeeds) ? ", too few to trust" : "";
  return draw({
    ...comparison,
    panels,
    across: { title: axis, ticks },
    content: html`${content}`,
    swatch: (pen, left, middle) => pen.bar(left + 8, middle - 4, 10, 8),
    omitted: comparison.lines.length - lines.length,
    remarks: [
      ...(isNumbered ? points.map((label, point) => `${point + 1}: ${fitted(label, RIGHT - 20)}`) : []),
      ...(estimates.length > 0 ? [`95% intervals from ${seeds} seeds${caution}.`] : []),
    ],
  });
}
