import { count } from "#libs/units";
import type { Study } from "../file/study.js";
import type { Chart } from "./charts/sheet.js";
import type { Gallery } from "./gallery.js";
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

const STYLE: Markup = new Markup(`
:root { color-scheme: light dark; --ink: #1c2430; --soft: #5b6675; --rule: #e2e6ec; --page: #fff; --good: #0a7a4b; --bad: #b3261e; --note: #fff6e0; }
@media (prefers-color-scheme: dark) { :root { --ink: #e6eaf0; --soft: #9aa5b4; --rule: #2e3642; --page: #14181f; --good: #4cc790; --bad: #ff8a80; --note: #3a3018; } }
body { font: 15px/1.5 system-ui, sans-serif; color: var(--ink); background: var(--page); max-width: 1120px; margin: 0 auto; padding: 28px 20px; overflow-wrap: break-word; }
h1 { font-size: 28px; margin: 0; }
h2 { font-size: 19px; margin: 32px 0 8px; padding-top: 16px; border-top: 1px solid var(--rule); }
p { margin: 6px 0; max-width: 90ch; }
.soft, th, summary, footer { color: var(--soft); font-weight: normal; }
.met { color: var(--good); font-weight: 600; }
.unmet { color: var(--bad); font-weight: 600; }
.note { background: var(--note); padding: 8px 12px; border-radius: 6px; }
.tables { display: flex; flex-wrap: wrap; gap: 0 40px; align-items: flex-start; overflow-x: auto; }
table { border-collapse: collapse; margin: 8px 0 14px; font-size: 14px; font-variant-numeric: tabular-nums; }
th, td { text-align: left; padding: 4px 18px 4px 0; border-bottom: 1px solid var(--rule); white-space: nowrap; }
.plots { display: grid; grid-template-columns: repeat(auto-fill, minmax(min(336px, 100%), 1fr)); gap: 22px 28px; margin-top: 10px; align-items: start; }
.plots svg { width: 100%; height: auto; display: block; break-inside: avoid; fill: var(--ink); }
.paper { fill: none; }
.rule { stroke: var(--rule); }
.whisker { stroke: var(--ink); }
footer { font-size: 13px; }
summary { cursor: pointer; }
footer { margin-top: 36px; }
`);

/** One page that needs nothing else: no script, and nothing from the network. */
export function reportPage(
  study: Study,
  outcomes: readonly PointOutcome[],
  gallery: Gallery,
  notes: readonly string[],
  { mode, versions }: Recorded,
): string {
  const { name, experiment } = study;
  const seeds = outcomes[0]?.runs.map(({ seed }) => seed) ?? [];
  const isRange = seeds.every((seed, index) => seed === (seeds[0] ?? 0) + index);
  const judgements = outcomes.flatMap(judgementsOf);
  const unmet = judgements.filter(({ met }) => !met).length;
  const verdict =
    unmet > 0
      ? html`<p class="unmet">${unmet} of ${count(judgements.length, "expectation")} not met</p>`
      : judgements.length > 0 && html`<p class="met">${count(judgements.length, "expectation")}, all met</p>`;
  const how = mode === "simulate" ? "Simulated in virtual time" : "Run with real packets over the emulated radio";
  const seedText =
    seeds.length > 1
      ? `seeds ${isRange ? `${seeds[0]} to ${seeds.at(-1)}` : seeds.join(", ")}. Figures are means, ± their 95% confidence intervals`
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
${gallery.sweep.length > 0 && html`<h2>The sweep</h2>${plotsOf(gallery.sweep)}`}
${outcomes.map((outcome, index) => pointSection(outcome, gallery.points[index] ?? [], index))}
<footer>Each plot is also an SVG file, in the folder plots. ${Object.entries(versions)
    .map((entry) => entry.join(" "))
    .join(", ")}. The radio is a model that has not been compared with hardware.</footer>
</body>
</html>
`.source;
}

function pointSection(outcome: PointOutcome, charts: readonly Chart[], index: number): Markup {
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
<details${index < OPEN_POINTS && " open"}><summary>Plots of seed ${runs[0]?.seed}.${marked}</summary>
${plotsOf(charts)}</details>\n`;
}

function plotsOf(charts: readonly Chart[]): Markup {
  return html`<div class="plots">${charts.map(({ svg }) => svg)}</div>`;
}
