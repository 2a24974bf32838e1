import { type Chart, WIDTH } from "#internal/libs/experiment/results/charts/sheet.js";

const GAP_PX = 24;
const SCALE = 1.3;

/** The charts side by side, as one picture for a Markdown page. */
export function picture(charts: readonly Chart[]): string {
  const [width, height] = [charts.length * (WIDTH + GAP_PX), Math.max(...charts.map(({ heightPx }) => heightPx))];
  const placed = charts.map(
    ({ svg }, index) => `<g transform="translate(${index * (WIDTH + GAP_PX)})">${svg.source}</g>`,
  );
  const size = `width="${Math.round(SCALE * width)}" height="${Math.round(SCALE * height)}" viewBox="0 0 ${width} ${height}"`;
  return `<svg xmlns="http://www.w3.org/2000/svg" ${size}><rect width="100%" height="100%" fill="#fff"/>${placed.join("")}</svg>\n`;
}
