/** The bits a symbol of CQI 1 to 15: 3GPP TS 38.214, table 5.2.2.1-2, which is also LTE's. */
const EFFICIENCIES = [
  0.1523, 0.2344, 0.377, 0.6016, 0.877, 1.1758, 1.4766, 1.9141, 2.4063, 2.7305, 3.3223, 3.9023, 4.5234, 5.1152, 5.5547,
] as const;

export const MAX_CQI = EFFICIENCIES.length;

const CURVE = EFFICIENCIES.map((efficiency, index) => [index + 1, efficiency] as const);

/** A mean CQI has a fraction. One under 1 counts as 1. */
export function efficiencyOfCqi(cqi: number): number {
  return interpolate(CURVE, cqi);
}

/** Along straight lines between points, which are in order of X. Beyond them it stays level. */
export function interpolate(curve: readonly (readonly [x: number, y: number])[], x: number): number {
  const index = curve.findIndex(([own]) => own > x);
  const [from, to] = index < 0 ? [curve.at(-1)] : [curve[index - 1], curve[index]];
  if (!from || !to) return (from ?? to)?.[1] ?? Number.NaN;
  return from[1] + ((to[1] - from[1]) * (x - from[0])) / (to[0] - from[0]);
}
