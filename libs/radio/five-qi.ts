import { type Qos, SchedulingType } from "#libs/contracts";
import { invalid } from "#libs/refusals";

const { BE, UGS, RTPS, NRTPS, ERTPS } = SchedulingType;

/** What a 5G QoS identifier stands for. */
interface Characteristics {
  readonly kind: "best effort" | "guaranteed" | "delay critical";
  /** The lower is served first. */
  readonly level: number;
  readonly budgetMs: number;
  readonly errorRate: number;
}

type Row = readonly [fiveQi: number, level: number, budgetMs: number, errorRate: number];

function ofKind(kind: Characteristics["kind"], rows: readonly Row[]): [number, Characteristics][] {
  return rows.map(([fiveQi, level, budgetMs, errorRate]) => [fiveQi, { kind, level, budgetMs, errorRate }]);
}

/** 3GPP TS 23.501, table 5.7.4-1. */
const FIVE_QIS: ReadonlyMap<number, Characteristics> = new Map([
  ...ofKind("guaranteed", [
    [1, 20, 100, 1e-2],
    [2, 40, 150, 1e-3],
    [3, 30, 50, 1e-3],
    [4, 50, 300, 1e-6],
    [65, 7, 75, 1e-2],
    [66, 20, 100, 1e-2],
    [67, 15, 100, 1e-3],
  ]),
  ...ofKind("best effort", [
    [5, 10, 100, 1e-6],
    [6, 60, 300, 1e-6],
    [7, 70, 100, 1e-3],
    [8, 80, 300, 1e-6],
    [9, 90, 300, 1e-6],
    [69, 5, 60, 1e-6],
    [70, 55, 200, 1e-6],
    [79, 65, 50, 1e-2],
    [80, 68, 10, 1e-6],
  ]),
  ...ofKind("delay critical", [
    [82, 19, 10, 1e-4],
    [83, 22, 10, 1e-4],
    [84, 24, 30, 1e-5],
    [85, 21, 5, 1e-5],
  ]),
]);

/** The highest level that still has priority 1, 2 and so on up to 7. */
const LEVEL_BOUNDS = [80, 70, 50, 30, 24, 19, 10] as const;
/** HARQ alone does not reach this error rate. */
const ARQ_ERROR_RATE = 1e-6;
const GRANTS_A_BUDGET = 5;

const KIN = new Map<SchedulingType, number>([
  [BE, 9],
  [UGS, 1],
  [ERTPS, 1],
  [RTPS, 2],
  [NRTPS, 4],
]);

function characteristicsOf(fiveQi: number): Characteristics {
  const found = FIVE_QIS.get(fiveQi);
  if (found) return found;
  throw invalid("BAD_QOS", `there is no 5QI ${fiveQi}; give ${[...FIVE_QIS.keys()].sort((a, b) => a - b).join(", ")}`);
}

/** A flow's own 5QI, or the nearest to its type. */
export function fiveQiOf({ fiveQi, type }: Qos): number | undefined {
  return fiveQi ?? KIN.get(type);
}

export function isDelayCritical({ fiveQi = 0 }: Qos): boolean {
  return FIVE_QIS.get(fiveQi)?.kind === "delay critical";
}

export function priorityOfFiveQi(fiveQi: number): number {
  const { level } = characteristicsOf(fiveQi);
  return LEVEL_BOUNDS.filter((bound) => level <= bound).length;
}

/** Fills in what a flow's 5QI says of it. What was given stays. */
export function withFiveQi(qos: Qos, fiveQi: number, hasUplink: boolean): Qos {
  const { kind, budgetMs, errorRate } = characteristicsOf(fiveQi);
  const refuse = (cause: string): Error => invalid("BAD_QOS", `5QI ${fiveQi} ${cause}`);
  const arq = qos.arq ?? errorRate <= ARQ_ERROR_RATE;
  const given = qos.type === SchedulingType.UNSPECIFIED ? undefined : qos.type;
  if (kind === "best effort") {
    if ((given ?? BE) !== BE || qos.minReservedKbps > 0 || qos.grantIntervalMs > 0)
      throw refuse("has no guarantee, and so no reserved rate, grants or other type; leave those out");
    return { ...qos, type: BE, arq };
  }
  if (given === BE) throw refuse("has a guarantee, which best effort has not; leave the type out");
  const rateKbps = qos.minReservedKbps || qos.maxSustainedKbps;
  if (rateKbps === 0) throw refuse("guarantees a rate; give a reserved rate");
  const isCritical = kind === "delay critical";
  const type = given ?? (isCritical || qos.grantIntervalMs > 0 ? ERTPS : fiveQi === KIN.get(NRTPS) ? NRTPS : RTPS);
  const hasGrants = hasUplink && isCritical && (type === UGS || type === ERTPS);
  return {
    ...qos,
    type,
    arq,
    minReservedKbps: type === UGS ? qos.minReservedKbps : rateKbps,
    maxLatencyMs: qos.maxLatencyMs || (type === NRTPS ? 0 : budgetMs),
    grantIntervalMs: qos.grantIntervalMs || (hasGrants ? budgetMs / GRANTS_A_BUDGET : 0),
  };
}
