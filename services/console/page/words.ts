import type { Allotment, ClientView, Way } from "../view.js";

export const NOTHING = "–";

export function percent(value: number): string {
  return `${Number(value.toFixed(1))}%`;
}

export function rate(mbps: number | undefined): string {
  if (mbps === undefined) return NOTHING;
  return mbps >= 1 ? `${mbps.toFixed(2)} Mbit/s` : `${(1000 * mbps).toFixed(0)} kbit/s`;
}

export function delay(ms: number | undefined): string {
  return ms === undefined ? NOTHING : `${ms.toFixed(1)} ms`;
}

export function distance(metres: number): string {
  return metres >= 1000 ? `${metres / 1000} km` : `${metres} m`;
}

export function timeOfDay(unixMs: number): string {
  return new Date(unixMs).toLocaleTimeString("en-GB");
}

export function oneWay(allotment: Allotment, way: Way): Allotment {
  return (way === "uplink" ? allotment.uplink : undefined) ?? { ...allotment, uplink: undefined };
}

export function asked(allotment: Allotment): string {
  const { asked: share, uplink } = allotment;
  if (uplink) return `${asked(oneWay(allotment, "downlink"))} down; ${asked(uplink)} up`;
  if (!share) return "no share";
  const amount =
    share.rateKbps > 0 ? `${rate(share.rateKbps / 1000)} (${percent(share.percent)})` : percent(share.percent);
  const ratios = [
    share.capped && "capped",
    share.dedicatedPercent !== undefined && `${percent(share.dedicatedPercent)} dedicated`,
    share.maximumPercent !== undefined && `at most ${percent(share.maximumPercent)}`,
  ];
  return [amount, ...ratios].filter(Boolean).join(", ");
}

export function clientName({ node, msid }: ClientView): string {
  return node ? `node ${node.label}` : msid;
}
