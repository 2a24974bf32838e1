import {
  type SymbolType,
  symbol,
  symbolCircle,
  symbolCross,
  symbolDiamond,
  symbolSquare,
  symbolTriangle,
} from "d3-shape";
import { html, type Markup } from "../markup.js";
import type { Series } from "../plot-data.js";

/** Okabe and Ito's colours, which readers with any colour vision can tell apart. Their yellow is too pale for a line. */
const COLOURS = ["#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9"];
/** For what belongs to no one slice. */
const NEUTRALS = ["#808080", "#7b4fc0"];
/** There is one fewer than of the colours, so the first 30 slices all differ in one or the other. */
const MARKERS: readonly SymbolType[] = [symbolCircle, symbolSquare, symbolTriangle, symbolDiamond, symbolCross];
const DASHES = ["", "6 3", "1.5 2.5", "8 3 1.5 3", "3 3", "11 3", "6 2 1.5 2 1.5 2", "1.5 6"];
const TINTS = [1, 0.5, 0.15, 0.75, 0.32, 0];

/** How one series is drawn. Its slice gives the colour and the marker; its place within the slice, the rest. */
export class Pen {
  constructor(
    private readonly colour: string,
    private readonly markerType: SymbolType | undefined,
    private readonly variant: number,
  ) {}

  line(path: string, title?: string): Markup {
    const dashes = DASHES[this.variant % DASHES.length];
    const stroke = html`stroke="${this.colour}" stroke-width="1.4" stroke-linejoin="round"${dashes && html` stroke-dasharray="${dashes}"`}`;
    return html`<path d="${path}" fill="none" ${stroke}>${title && html`<title>${title}</title>`}</path>`;
  }

  /** Markers tell slices apart in grey print, and show a line that lies under another. */
  marker(x: number, y: number): Markup | undefined {
    const path = this.markerType && symbol(this.markerType, 22).digits(1)();
    return path ? html`<path d="${path}" transform="translate(${x} ${y})" fill="${this.colour}"/>` : undefined;
  }

  bar(x: number, y: number, width: number, height: number, title?: string): Markup {
    const paint = html`fill="${this.colour}" fill-opacity="${TINTS[this.variant % TINTS.length]}" stroke="${this.colour}" stroke-width="0.8"`;
    return html`<rect x="${x}" y="${y}" width="${width}" height="${height}" ${paint}>${title && html`<title>${title}</title>`}</rect>`;
  }
}

export type Penned<Own extends Series> = Own & { readonly pen: Pen };

/** `slices` are all of the experiment's, so that each has the same colour in every plot. Without any, each series has its own. */
export function withPens<Own extends Series>(series: readonly Own[], slices: readonly string[]): Penned<Own>[] {
  const counts = new Map<number, number>();
  return series.map((own, index) => {
    const place = slices.length > 0 ? slices.indexOf(own.slice ?? "") : index;
    const variant = counts.get(place) ?? 0;
    counts.set(place, variant + 1);
    const colour = COLOURS[place % COLOURS.length] ?? NEUTRALS[variant % NEUTRALS.length] ?? "";
    return {
      ...own,
      pen: new Pen(colour, MARKERS[place % MARKERS.length], variant),
    };
  });
}
