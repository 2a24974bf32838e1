import type { TargetedPointerEvent, VNode } from "preact";
import { useRef, useState } from "preact/hooks";
import type { CellView, MapNode, Point, View, Way } from "../view.js";
import { type Camera, fitted, rulerM, shifted, toScreen } from "./camera.js";
import { GREY, mcsColour, sliceColour } from "./colours.js";
import { MapLabels } from "./map-labels.js";
import { Panel, Problem, Swatch } from "./parts.js";
import { causeOf, post, type Session } from "./session.js";
import { useSize } from "./size.js";
import { distance } from "./words.js";

/** With more nodes than this, there is no room for labels. */
const MOST_LABELLED = 24;
/** A press that moves fewer pixels is a click, and must not replace a channel. */
const LEAST_DRAG = 4;
/** A moved node is held in its new place until a view can have caught up. */
const HOLD_MS = 2500;
const ARROWS: Readonly<Record<string, readonly [number, number]>> = {
  ArrowLeft: [-10, 0],
  ArrowRight: [10, 0],
  ArrowUp: [0, -10],
  ArrowDown: [0, 10],
};

interface Drag {
  /** Without one, the map itself is dragged. */
  readonly node: MapNode | undefined;
  readonly camera: Camera;
  readonly x: number;
  readonly y: number;
  to?: Point;
}

export function MapPanel({ view, way, session }: { view: View; way: Way; session: Session }): VNode {
  const [box, size] = useSize();
  const [chosen, setChosen] = useState<Camera | undefined>(undefined);
  const [held, setHeld] = useState<{ msid: string; at: Point; untilMs: number } | undefined>(undefined);
  const [problem, setProblem] = useState<string | undefined>(undefined);
  const drag = useRef<Drag | undefined>(undefined);
  const camera = (drag.current?.node && drag.current.camera) ?? chosen ?? fitted(view, size);
  const screen = (point: Point): { x: number; y: number } => toScreen(camera, size, point);
  const nodes = view.nodes.map((node) =>
    node.msid === held?.msid && performance.now() < held.untilMs ? { ...node, ...held.at, placed: true } : node,
  );
  const clients = new Map(view.slices.flatMap((slice) => slice.clients.map((one) => [one.msid, { ...one, slice }])));
  const isLabelled = nodes.length <= MOST_LABELLED;
  const radius = isLabelled ? 8 : 4;
  const labelled = (isLabelled ? nodes : []).map((node) => {
    const cell = view.cells.find(({ name }) => name === clients.get(node.msid)?.radio?.cell);
    // A label is best on the side away from the mast.
    return { key: node.msid, label: node.label, ...screen(node), radius, isSouth: node.yM < (cell?.yM ?? node.yM) };
  });
  const masts = view.cells.map((cell) => ({ key: cell.name, label: cell.name, ...screen(cell) }));

  function move({ msid }: MapNode, at: Point): void {
    setHeld({ msid, at, untilMs: performance.now() + HOLD_MS });
    post("move", { msid, ...at }, session).then(
      () => setProblem(undefined),
      (error) => {
        setHeld(undefined);
        setProblem(causeOf(error));
      },
    );
  }

  function grab(event: TargetedPointerEvent<SVGElement>, node?: MapNode): void {
    if (event.button !== 0) return;
    event.stopPropagation();
    event.currentTarget.setPointerCapture(event.pointerId);
    drag.current = { node, camera, x: event.clientX, y: event.clientY };
  }

  function pull({ clientX, clientY }: PointerEvent): void {
    const now = drag.current;
    if (!now) return;
    const [right, down] = [clientX - now.x, clientY - now.y];
    if (!now.to && Math.hypot(right, down) < LEAST_DRAG) return;
    now.to = now.node ? shifted(now.camera, now.node, right, down) : shifted(now.camera, now.camera, -right, -down);
    if (now.node) setHeld({ msid: now.node.msid, at: now.to, untilMs: Number.POSITIVE_INFINITY });
    else setChosen({ ...now.camera, ...now.to });
  }

  function release({ type }: PointerEvent): void {
    const { node, to } = drag.current ?? {};
    drag.current = undefined;
    if (type === "pointercancel") setHeld(undefined);
    else if (node && to) move(node, to);
  }

  function nudge(event: KeyboardEvent, node: MapNode): void {
    const step = ARROWS[event.key];
    if (!step) return;
    event.preventDefault();
    move(node, shifted(camera, node, ...step));
  }

  // Each MCS's zones are drawn for all cells before the next, so that overlaps show the better cell.
  const zones = view.mcsSteps.flatMap(({ names: [mcs] }, index) =>
    view.cells.map((cell) => (
      <circle
        key={`${mcs} ${cell.name}`}
        class="zone"
        cx={screen(cell).x}
        cy={screen(cell).y}
        r={(cell.reachM[index] ?? 0) * camera.pixelsPerM}
        style={{ color: mcsColour(view.mcsSteps, mcs) }}
      />
    )),
  );

  function link(node: MapNode): VNode | undefined {
    const client = clients.get(node.msid);
    const cell = view.cells.find(({ name }) => name === client?.radio?.cell);
    if (!client || !cell) return undefined;
    const [from, to] = [screen(cell), screen(node)];
    return <line key={node.msid} x1={from.x} y1={from.y} x2={to.x} y2={to.y} stroke={sliceColour(client.slice.id)} />;
  }

  function mast(cell: CellView): VNode {
    const { x, y } = screen(cell);
    return (
      <g key={cell.name} class="mast" transform={`translate(${x} ${y})`}>
        <title>{`${cell.name}: ${cell.profile}, at ${cell.xM},${cell.yM} m`}</title>
        <path d="M0-10 8 7H-8z" />
        <text y="20">{cell.name}</text>
      </g>
    );
  }

  function dot(node: MapNode): VNode {
    const { x, y } = screen(node);
    const { slice, radio, reason } = clients.get(node.msid) ?? {};
    const mcs = radio?.mcs[way];
    const place = node.placed ? `at ${node.xM.toFixed(0)},${node.yM.toFixed(0)} m` : "no position";
    const state = mcs ? `${mcs}, ${radio?.cinrDb?.toFixed(1)} dB` : reason;
    return (
      // biome-ignore lint/a11y/noStaticElementInteractions: no role fits a thing that arrow keys move in two directions
      <g
        key={node.msid}
        class={node.movable ? "node movable" : "node"}
        transform={`translate(${x} ${y})`}
        tabindex={node.movable ? 0 : undefined}
        onPointerDown={(event) => node.movable && grab(event, node)}
        onKeyDown={(event) => node.movable && nudge(event, node)}
      >
        <title>{[node.label, slice?.name ?? "in no slice", state, place].filter(Boolean).join(" · ")}</title>
        <rect
          x={-radius}
          y={-radius}
          width={2 * radius}
          height={2 * radius}
          rx={node.placed ? radius : 2}
          fill={mcsColour(view.mcsSteps, mcs)}
        />
      </g>
    );
  }

  const zoom = (factor: number): void => setChosen({ ...camera, pixelsPerM: camera.pixelsPerM * factor });
  const tools = (
    <span class="choice">
      <button type="button" aria-label="Zoom out" onClick={() => zoom(1 / 1.5)}>
        −
      </button>
      <button type="button" aria-label="Zoom in" onClick={() => zoom(1.5)}>
        +
      </button>
      <button type="button" onClick={() => setChosen(undefined)}>
        Fit
      </button>
    </span>
  );
  return (
    <Panel
      name="map"
      title="Map"
      note={view.isAdministrator ? "drag a node to move it" : "your clients; drag one to move it"}
      tools={tools}
    >
      <div class="ground" ref={box}>
        <svg
          role="application"
          aria-label="Cells and nodes"
          onPointerDown={(event) => grab(event)}
          onPointerMove={pull}
          onPointerUp={release}
          onPointerCancel={release}
        >
          <g>{zones}</g>
          <g class="links">{nodes.map(link)}</g>
          <MapLabels nodes={labelled} masts={masts} size={size} />
          <g>{view.cells.map(mast)}</g>
          <g>{nodes.map(dot)}</g>
          <g class="ruler" transform={`translate(8 ${size.height - 8})`}>
            <path d={`M0-4V0H${rulerM(camera) * camera.pixelsPerM}v-4`} />
            <text x="4" y="-6">
              {distance(rulerM(camera))}
            </text>
          </g>
        </svg>
      </div>
      <Problem cause={problem} />
      <ul class="legend">
        {view.mcsSteps.toReversed().map(({ label, names: [mcs] }) => (
          <li key={mcs}>
            <Swatch colour={mcsColour(view.mcsSteps, mcs)} />
            {label}
          </li>
        ))}
        <li>
          <Swatch colour={GREY} />
          in no cell
        </li>
        {nodes.some(({ placed }) => !placed) && (
          <li class="note">A square has no position; its CINR sets its distance.</li>
        )}
      </ul>
    </Panel>
  );
}
