import { count } from "#libs/units";
import { type Study, valueText } from "../file/study.js";
import { METRICS, type MetricName } from "../measure/metric-names.js";
import { comparisonChart, timeChart } from "./charts.js";
import { html, Markup } from "./markup.js";
import {
  EXPECTATION_HEADING,
  expectationRow,
  judgementsOf,
  type PointOutcome,
  summariesOf,
  summaryGrid,
} from "./outcome.js";
import type { Recorded } from "./resolved.js";

/** The plots of further points start folded away. */
const OPEN_POINTS = 3;

const COMPARED: readonly (readonly [MetricName, string])[] = [
  ["goodput", "Goodput"],
  ["airtime", "Airtime by slice"],
  ["delay", "Delay"],
  ["loss", "Loss"],
  ["airtime_fairness", "Fairness of slices' airtime by share"],
  ["fairness", "Fairness of nodes' goodput"],
];

export const STYLE: Markup = new Markup(`
:root { color-scheme: light dark; --ink: #1c2430; --soft: #5b6675; --rule: #e2e6ec; --page: #fff; --good: #0a7a4b; --bad: #b3261e; --note: #fff6e0; }
@media (prefers-color-scheme: dark) { :root { --ink: #e6eaf0; --soft: #9aa5b4; --rule: #2e3642; --page: #14181f; --good: #4cc790; --bad: #ff8a80; --note: #3a3018; } }
body { font: 15px/1.5 system-ui, sans-serif; color: var(--ink); background: var(--page); max-width: 1120px; margin: 0 auto; padding: 28px 20px; overflow-wrap: break-word; }
h1 { font-size: 28px; margin: 0; }
h2 { font-size: 19px; margin: 32px 0 8px; padding-top: 16px; border-top: 1px solid var(--rule); }
p { margin: 6px 0; max-width: 90ch; }
.soft, figcaption span, th, summary, footer { color: var(--soft); font-weight: normal; }
.met { color: var(--good); font-weight: 600; }
.unmet { color: var(--bad); font-weight: 600; }
.note { background: var(--note); padding: 8px 12px; border-radius: 6px; }
.tables { display: flex; flex-wrap: wrap; gap: 0 40px; align-items: flex-start; overflow-x: auto; }
table { border-collapse: collapse; margin: 8px 0 14px; font-size: 14px; font-variant-numeric: tabular-nums; }
th, td { text-align: left; padding: 4px 18px 4px 0; border-bottom: 1px solid var(--rule); white-space: nowrap; }
.plots { display: grid; grid-template-columns: repeat(auto-fill, minmax(min(440px, 100%), 1fr)); gap: 18px 32px; margin-top: 10px; }
figure { margin: 0; break-inside: avoid; }
figcaption { font-weight: 600; }
figcaption span, footer, .legend { font-size: 13px; }
figure > svg { width: 100%; display: block; }
text { font-size: 11px; fill: var(--soft); }
.rule { stroke: var(--rule); }
.mark { stroke: var(--soft); opacity: 0.6; }
.line { fill: none; stroke-width: 2; stroke-linejoin: round; }
.whisker { fill: none; stroke: var(--ink); stroke-width: 1.2; }
.legend { list-style: none; display: flex; flex-wrap: wrap; gap: 0 16px; margin: 2px 0 0; padding: 0; }
.legend svg { margin-right: 6px; }
summary { cursor: pointer; }
footer { margin-top: 36px; }
`);

/** One page that needs nothing else: no script, and nothing from the network. */
export function reportPage(
  study: Study,
  outcomes: readonly PointOutcome[],
  notes: readonly string[],
  { mode, versions }: Recorded,
): string {
  const { name, seeds, experiment } = study;
  const judgements = outcomes.flatMap(judgementsOf);
  const unmet = judgements.filter(({ met }) => !met).length;
  const verdict =
    unmet > 0
      ? html`<p class="unmet">${unmet} of ${count(judgements.length, "expectation")} not met</p>`
      : judgements.length > 0 && html`<p class="met">${count(judgements.length, "expectation")}, all met</p>`;
  const how = mode === "simulate" ? "Simulated in virtual time" : "Run with real packets over the emulated radio";
  const seedText =
    seeds.length > 1
      ? `seeds ${seeds[0]} to ${seeds.at(-1)}. Figures are means, ± their 95% confidence intervals`
      : `seed ${seeds[0]}`;
  return html`<!doctype html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'">
<title>${name}</title>
<style>${STYLE}</style>
</head>
<body>
<h1>${name}</h1>
${experiment.description && html`<p>${experiment.description}</p>`}
<p class="soft">${how}, with ${seedText}.</p>
${verdict}
${notes.map((note) => html`<p class="note">${note}</p>\n`)}
${outcomes.length > 1 && comparisons(study, outcomes)}
${outcomes.map(pointSection)}
<footer>${Object.entries(versions)
    .map((entry) => entry.join(" "))
    .join(", ")}. The radio is a model that has not been compared with hardware.</footer>
</body>
</html>
`.source;
}

function comparisons({ parameters }: Study, outcomes: readonly PointOutcome[]): Markup {
  const byPoint = outcomes.map(summariesOf);
  const points = outcomes.map(({ point }) => Array.from(point.values.values(), valueText).join(", "));
  const charts = COMPARED.map(([metric, title]) => {
    const own = byPoint.map(
      (summaries) =>
        new Map(
          summaries.filter((one) => one.metric === metric).map((one) => [`${one.subject}, ${one.direction}`, one]),
        ),
    );
    const names = [...new Set(own.flatMap((known) => [...known.keys()]))];
    const lines = names.map((name) => ({ name, values: own.map((known) => known.get(name)) }));
    const unit = METRICS[metric].unit.replace("index", "Jain's index");
    return lines.length > 0 && comparisonChart({ title, unit, axis: parameters.join(", "), points, lines });
  });
  return html`<h2>The sweep</h2><div class="plots">${charts}</div>`;
}

function pointSection(outcome: PointOutcome, index: number): Markup {
  const { point, runs } = outcome;
  const plots = outcome.plots?.overTime ?? [];
  const judgements = judgementsOf(outcome);
  const table = (heading: readonly string[], rows: readonly Markup[]): Markup =>
    html`<table><tr>${heading.map((title) => html`<th>${title}</th>`)}</tr>\n${rows}</table>\n`;
  const cells = (row: readonly string[]): Markup[] => row.map((field) => html`<td>${field}</td>`);
  const expectations = judgements.map((judgement) => {
    const row = expectationRow(judgement);
    return html`<tr>${cells(row.slice(0, -1))}<td class="${judgement.met ? "met" : "unmet"}">${row.at(-1)}</td></tr>\n`;
  });
  const summaries = summaryGrid(summariesOf(outcome)).map(({ heading, rows }) =>
    table(
      heading,
      rows.map((row) => html`<tr>${cells(row)}</tr>\n`),
    ),
  );
  const marked = plots.some(({ marksS }) => marksS.length > 0) && " Vertical lines mark the timeline's changes.";
  return html`<h2>${point.label ? `With ${point.label}` : "Results"}</h2>
<div class="tables">${summaries}</div>
<div class="tables">${judgements.length > 0 && table(EXPECTATION_HEADING, expectations)}</div>
<details${index < OPEN_POINTS && " open"}><summary>Over time, with seed ${runs[0]?.seed}.${marked}</summary>
<div class="plots">${plots.map(timeChart)}</div></details>\n`;
}
