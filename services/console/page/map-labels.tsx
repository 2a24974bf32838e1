import type { VNode } from "preact";
import { type Box, placeLabels } from "./labels.js";
import type { Size } from "./size.js";

const HEIGHT_PX = 15;
/** For the halo around the letters. */
const PADDING_PX = 5;
const RULER: Omit<Box, "y"> = { x: 58, width: 116, height: 26 };

interface Named {
  readonly key: string;
  readonly label: string;
  readonly x: number;
  readonly y: number;
}

interface Props {
  readonly nodes: readonly (Named & { readonly radius: number; readonly isSouth: boolean })[];
  readonly masts: readonly Named[];
  readonly size: Size;
}

const pen = document.createElement("canvas").getContext("2d");

/** The nodes' labels, kept apart from each other, from the dots and from the masts. */
export function MapLabels({ nodes, masts, size }: Props): VNode {
  if (pen) pen.font = `600 11px ${getComputedStyle(document.body).fontFamily}`;
  const widthOf = (text: string): number => (pen?.measureText(text).width ?? 7 * text.length) + PADDING_PX;
  const wishes = nodes.map(({ x, y, radius, label, isSouth }) => ({
    dot: { x, y, width: 2 * radius, height: 2 * radius },
    width: widthOf(label),
    height: HEIGHT_PX,
    isBelow: isSouth,
  }));
  const obstacles = masts.flatMap(({ x, y, label }) => [
    { x, y, width: 18, height: 22 },
    { x, y: y + 16, width: widthOf(label), height: HEIGHT_PX },
  ]);
  const places = placeLabels(wishes, [...obstacles, { ...RULER, y: size.height - RULER.height / 2 }], size);
  const placed = nodes.flatMap((node, index) => (places[index] ? { node, ...places[index] } : []));
  const towards = (middle: number, extent: number, from: number): number =>
    Math.min(middle + extent / 2 - 2, Math.max(middle - extent / 2 + 2, from));
  return (
    <g class="labels">
      {placed.map(
        ({ node, x, y, width, height, needsLeader }) =>
          needsLeader && (
            <line
              key={node.key}
              x1={node.x}
              y1={node.y}
              x2={towards(x, width, node.x)}
              y2={towards(y, height, node.y)}
            />
          ),
      )}
      {placed.map(({ node, x, y }) => (
        <text key={node.key} x={x} y={y + 4}>
          {node.label}
        </text>
      ))}
    </g>
  );
}
