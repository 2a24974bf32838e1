import { Direction, Qos, type radioApi, SchedulingType } from "#libs/contracts";
import { invalid } from "#libs/refusals";
import { parseClassifier } from "./classifier.js";
import { priorityOfFiveQi, withFiveQi } from "./five-qi.js";
import { DIRECTIONS, type LinkDirection } from "./link.js";
import { parseQueue } from "./queues.js";

const { BE, UGS, RTPS, NRTPS, ERTPS } = SchedulingType;
export const DEFAULT_INTERVAL_MS = 20;
/** The times of a flow type without a 5QI are whole frames of every radio, so that it serves in any cell. */
const STEP_MS = 5;
const MAX_PRIORITY = 7;
const MAX_KBPS = 1_000_000;
const MAX_MS = 60_000;

export const DIRECTION_CODES = { downlink: Direction.DOWNLINK, uplink: Direction.UPLINK } as const;

const TYPE_NAMES = new Map<SchedulingType, string>([
  [BE, "BE"],
  [UGS, "UGS"],
  [RTPS, "rtPS"],
  [NRTPS, "nrtPS"],
  [ERTPS, "ertPS"],
]);

interface Parameter {
  readonly field: Exclude<keyof Qos, "type" | "arq" | "queue" | "fiveQi">;
  readonly name: string;
  readonly types: readonly SchedulingType[];
  readonly range: readonly [least: number, most: number, unit: string];
  /** An interval: in whole steps, and only for the uplink. */
  readonly defaultFor?: readonly SchedulingType[];
}

const PARAMETERS: readonly Parameter[] = [
  {
    field: "maxSustainedKbps",
    name: "maximum rate",
    types: [BE, UGS, RTPS, NRTPS, ERTPS],
    range: [1, MAX_KBPS, "kbit/s"],
  },
  { field: "minReservedKbps", name: "reserved rate", types: [RTPS, NRTPS, ERTPS], range: [1, MAX_KBPS, "kbit/s"] },
  { field: "maxLatencyMs", name: "maximum latency", types: [UGS, RTPS, ERTPS], range: [2 * STEP_MS, MAX_MS, "ms"] },
  { field: "jitterMs", name: "jitter", types: [UGS, ERTPS], range: [STEP_MS, MAX_MS, "ms"] },
  {
    field: "grantIntervalMs",
    name: "grant interval",
    types: [UGS, ERTPS],
    range: [STEP_MS, 1000, "ms"],
    defaultFor: [UGS, ERTPS],
  },
  {
    field: "pollingIntervalMs",
    name: "polling interval",
    types: [RTPS, NRTPS],
    range: [STEP_MS, MAX_MS, "ms"],
    defaultFor: [RTPS],
  },
];

/** Checks a flow type, and fills in its defaults. */
export function parseServiceFlow({
  id,
  direction,
  priority,
  classifier,
  qos,
}: radioApi.ServiceFlow): radioApi.ServiceFlow {
  if (directionsOf(direction).length === 0)
    throw invalid("BAD_DIRECTION", "a flow needs a direction; give downlink, uplink or both");
  if (priority > MAX_PRIORITY)
    throw invalid("BAD_PRIORITY", `${priority} is not a priority; give 0 to ${MAX_PRIORITY}`);
  return {
    id,
    direction,
    priority: priority || (qos?.fiveQi === undefined ? 0 : priorityOfFiveQi(qos.fiveQi)),
    classifier: parseClassifier(classifier),
    qos: parseQos(qos, direction !== Direction.DOWNLINK),
  };
}

export function directionsOf(direction: Direction): LinkDirection[] {
  return DIRECTIONS.filter((one) => direction === Direction.BOTH || direction === DIRECTION_CODES[one]);
}

export function typeName(type: SchedulingType): string {
  return TYPE_NAMES.get(type) ?? "";
}

export function guaranteedKbps({ type, maxSustainedKbps, minReservedKbps }: Qos): number {
  return type === UGS ? maxSustainedKbps : minReservedKbps;
}

function parseQos(given: Qos | undefined, hasUplink: boolean): Qos {
  const asked = Qos.fromPartial(given ?? {});
  const { fiveQi } = asked;
  const qos = fiveQi === undefined ? asked : withFiveQi(asked, fiveQi, hasUplink);
  if (qos.type === SchedulingType.UNSPECIFIED) qos.type = BE;
  const name = typeName(qos.type);
  const refuse = (cause: string): Error => invalid("BAD_QOS", cause);
  if (!name) throw refuse(`unknown scheduling type; give ${[...TYPE_NAMES.values()].join(", ")}`);

  for (const {
    field,
    name: parameter,
    types,
    range: [usualLeast, most, unit],
    defaultFor,
  } of PARAMETERS) {
    const value = qos[field];
    const isFine = fiveQi !== undefined && (field === "maxLatencyMs" || field === "grantIntervalMs");
    const [least, isInSteps] = isFine ? [1, false] : [usualLeast, !!defaultFor];
    if (value === 0) {
      if (hasUplink && defaultFor?.includes(qos.type)) qos[field] = DEFAULT_INTERVAL_MS;
    } else if (!types.includes(qos.type)) {
      throw refuse(`${name} has no ${parameter}; leave it out, or use ${types.map(typeName).join(" or ")}`);
    } else if (defaultFor && !hasUplink) {
      throw refuse(`a downlink flow has no ${parameter}; leave it out`);
    } else if (value < least || value > most || (isInSteps && value % STEP_MS !== 0)) {
      throw refuse(
        `a ${parameter} of ${value} ${unit} is impossible; give ${least} to ${most}${isInSteps ? `, in steps of ${STEP_MS}` : ""}`,
      );
    }
  }
  const unsolicited = qos.type === UGS || qos.type === ERTPS;
  if (unsolicited && qos.maxSustainedKbps === 0 && (fiveQi === undefined || qos.type === UGS))
    throw refuse(`${name} needs a maximum rate; give one`);
  if (qos.maxSustainedKbps > 0 && qos.minReservedKbps > qos.maxSustainedKbps) {
    throw refuse(
      `the reserved rate of ${qos.minReservedKbps} kbit/s is above the maximum of ${qos.maxSustainedKbps}; lower it`,
    );
  }
  return { ...qos, arq: qos.arq ?? !unsolicited, queue: qos.queue && parseQueue(qos.queue) };
}

function predefined(id: number, priority: number, qos: Partial<Qos>): radioApi.ServiceFlow {
  return parseServiceFlow({
    id,
    direction: Direction.BOTH,
    priority,
    classifier: undefined,
    qos: Qos.fromPartial(qos),
  });
}

export const BEST_EFFORT: radioApi.ServiceFlow = predefined(1, 0, { type: BE });

/** Each takes every packet, both ways. 80 kbit/s is a G.711 call with its RTP, UDP and IP headers. */
export const PREDEFINED_FLOWS: readonly radioApi.ServiceFlow[] = [
  BEST_EFFORT,
  predefined(2, 6, { type: UGS, maxSustainedKbps: 80, maxLatencyMs: 60 }),
  predefined(3, 4, { type: RTPS, maxSustainedKbps: 2000, minReservedKbps: 256, maxLatencyMs: 150 }),
  predefined(4, 2, { type: NRTPS, minReservedKbps: 128 }),
  predefined(5, 5, { type: ERTPS, maxSustainedKbps: 80, minReservedKbps: 80, maxLatencyMs: 60 }),
];
