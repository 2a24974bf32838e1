import type { Markup } from "#internal/libs/experiment/results/markup.js";
import { STYLE } from "#internal/libs/experiment/results/report.js";

const [WIDTH, ROW_HEIGHT] = [1000, 320];

/** The charts of an experiment's report, two in a row, as one picture for a Markdown page. */
export function picture(charts: readonly Markup[]): string {
  const svg = 'xmlns="http://www.w3.org/2000/svg"';
  const size = `width="${WIDTH}" height="${ROW_HEIGHT * Math.ceil(charts.length / 2)}"`;
  const figures = charts.map(({ source }) => source.replaceAll("<svg ", `<svg ${svg} `)).join("");
  return `<svg ${svg} ${size}><style>${STYLE.source}</style><foreignObject ${size}>
<body xmlns="http://www.w3.org/1999/xhtml" style="height: 100vh"><div class="plots">${figures}</div></body>
</foreignObject></svg>\n`;
}
