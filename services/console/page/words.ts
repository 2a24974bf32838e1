import type { Allotment, ClientView } from "../view.js";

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

export function asked({ asked: share }: Allotment): string {
  if (!share) return "no share";
  const amount =
    share.rateKbps > 0 ? `${rate(share.rateKbps / 1000)} (${percent(share.percent)})` : percent(share.percent);
  return share.capped ? `${amount}, capped` : amount;
}

export function clientName({ node, msid }: ClientView): string {
  return node ? `node ${node.label}` : msid;
}
