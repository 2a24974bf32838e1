import type { VNode } from "preact";
import { useLayoutEffect, useRef, useState } from "preact/hooks";
import Plot from "uplot";
import type { Traffic, Way } from "../view.js";
import { GREY, sliceColour } from "./colours.js";
import { Panel, Swatch } from "./parts.js";
import { HISTORY_MS, type Seen } from "./record.js";
import { useSize } from "./size.js";
import { delay, rate, timeOfDay } from "./words.js";

const SHORTEST_SPAN_MS = HISTORY_MS / 4;

const MEASURES = {
  goodputMbps: { title: "Goodput", note: "IP packets, Mbit/s", leastTop: 0.1, text: rate },
  delayMs: { title: "Delay", note: "queue and air, ms", leastTop: 10, text: delay },
} satisfies Record<keyof Traffic, unknown>;

export function ChartPanel({ seen, way, measure }: { seen: Seen; way: Way; measure: keyof Traffic }): VNode {
  const { title, note, leastTop, text } = MEASURES[measure];
  const { samples, view } = seen;
  const [box, size] = useSize();
  const plot = useRef<Plot | undefined>(undefined);
  const [pointedAt, setPointedAt] = useState<number | undefined>(undefined);
  const ids = view.slices.map(({ id }) => id);

  useLayoutEffect(() => {
    const axis = {
      stroke: "#7b8698",
      font: "11px system-ui",
      grid: { stroke: `${GREY}33`, width: 1 },
      ticks: { show: false },
    };
    const options: Plot.Options = {
      ...size,
      ms: 1,
      legend: { show: false },
      cursor: { y: false, drag: { x: false, y: false } },
      scales: {
        x: { range: (_, first, last) => [Math.min(first, last - SHORTEST_SPAN_MS), last] },
        y: { range: (_, __, most) => [0, Math.max(leastTop, 1.1 * most)] },
      },
      axes: [
        { ...axis, size: 24, space: 80, values: (_, times) => times.map(timeOfDay) },
        { ...axis, size: 40, space: 22 },
      ],
      series: [{}, ...ids.map((id) => ({ stroke: sliceColour(id), width: 2, points: { show: false } }))],
      hooks: { setCursor: [({ cursor }) => setPointedAt(cursor.idx ?? undefined)] },
    };
    const made = new Plot(options, undefined, box.current ?? undefined);
    plot.current = made;
    return () => made.destroy();
  }, [ids.join(), size]);

  useLayoutEffect(() => {
    const series = ids.map((id) => samples.map(({ traffic }) => traffic.get(id)?.[way][measure] ?? null));
    plot.current?.setData([samples.map(({ unixMs }) => unixMs), ...series]);
  }, [samples, way, size]);

  const shown = samples.at(pointedAt ?? -1);
  return (
    <Panel name="chart" title={title} note={`${way}${view.cells.length > 1 ? " of all cells" : ""}: ${note}`}>
      <div class="plot" ref={box} />
      <ul class="legend">
        {view.slices.map(({ id, name }) => (
          <li key={id}>
            <Swatch colour={sliceColour(id)} />
            {name} <b>{text(shown?.traffic.get(id)?.[way][measure])}</b>
          </li>
        ))}
      </ul>
    </Panel>
  );
}
