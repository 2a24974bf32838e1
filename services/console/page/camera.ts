import type { Point, View } from "../view.js";
import type { Size } from "./size.js";

/** The middle of the map, and its scale. North is up. */
export interface Camera extends Point {
  readonly pixelsPerM: number;
}

/** Shows every cell to its edge, and every node. */
export function fitted({ cells, nodes }: View, { width, height }: Size): Camera {
  const extent = (axis: keyof Point): { middle: number; span: number } => {
    const values = [
      ...cells.flatMap((cell) => [-1, 1].map((side) => cell[axis] + side * Math.max(0, ...cell.reachM))),
      ...nodes.map((node) => node[axis]),
    ];
    const [least, most] = values.length > 0 ? [Math.min(...values), Math.max(...values)] : [0, 0];
    return { middle: (least + most) / 2, span: Math.max(100, most - least) };
  };
  const [x, y] = [extent("xM"), extent("yM")];
  return { xM: x.middle, yM: y.middle, pixelsPerM: 0.92 * Math.min(width / x.span, height / y.span) };
}

export function toScreen(camera: Camera, { width, height }: Size, { xM, yM }: Point): { x: number; y: number } {
  return {
    x: width / 2 + (xM - camera.xM) * camera.pixelsPerM,
    y: height / 2 - (yM - camera.yM) * camera.pixelsPerM,
  };
}

/** The place that lies so many pixels to the right of another, and below it. */
export function shifted({ pixelsPerM }: Camera, { xM, yM }: Point, right: number, down: number): Point {
  return { xM: Math.round(xM + right / pixelsPerM), yM: Math.round(yM - down / pixelsPerM) };
}

/** A round length of up to 100 pixels. */
export function rulerM({ pixelsPerM }: Camera): number {
  const most = 100 / pixelsPerM;
  const unit = 10 ** Math.floor(Math.log10(most));
  return unit * ([5, 2].find((step) => step * unit <= most) ?? 1);
}
