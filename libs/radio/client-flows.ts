import {
  type cellApi,
  Direction,
  type FlowKey,
  MCS_CODES,
  type Mcs,
  type McsPolicy,
  mcsName,
  type RadioChoices,
  type radioApi,
  type SliceRadioRecord,
} from "#libs/contracts";
import { notNow } from "#libs/refusals";
import type { AirChange } from "./air-rules.js";
import { mirrored } from "./classifier.js";
import { BEST_EFFORT, DIRECTION_CODES, directionsOf, PREDEFINED_FLOWS } from "./flow-types.js";
import { DIRECTIONS, type LinkDirection } from "./link.js";
import type { LinkAdaptation, McsEntry } from "./standard.js";

/** The class of the best-effort flows that every client has, for the packets that no other flow takes. */
export const DEFAULT_CLASS = 0;
/** In each direction, with the default flow. An adapter has as many reorder queues. */
export const MAX_CLIENT_FLOWS = 16;

export function flowTypeOf(slice: SliceRadioRecord, id: number): radioApi.ServiceFlow | undefined {
  return PREDEFINED_FLOWS.find((flow) => flow.id === id) ?? slice.flows.find((flow) => flow.id === id);
}

/** The flows that a class gives one client. They have no keys yet. */
export function flowsOfClass(slice: SliceRadioRecord, classId: number): FlowKey[] {
  const flowIds =
    classId === DEFAULT_CLASS ? [BEST_EFFORT.id] : (slice.classes.find(({ id }) => id === classId)?.flowIds ?? []);
  return flowIds.flatMap((flowId) =>
    directionsOf(flowTypeOf(slice, flowId)?.direction ?? Direction.UNSPECIFIED).map((direction) => ({
      key: 0,
      classId,
      flowId,
      direction: DIRECTION_CODES[direction],
    })),
  );
}

export interface FlowOwner {
  readonly msid: string;
  readonly sliceId: string;
  readonly choices: RadioChoices | undefined;
}

/** A client's flows as a base station takes them, in order. Among equal priorities, the earlier one takes a packet. */
export function cellFlowsOf(
  slice: SliceRadioRecord,
  { msid, sliceId, choices }: FlowOwner,
  flows: readonly FlowKey[],
): cellApi.CellFlow[] {
  const earlier = new Map<string, number>();
  return flows.map(({ key, classId, flowId, direction }) => {
    const type = flowTypeOf(slice, flowId) ?? BEST_EFFORT;
    const { priority } = type;
    const qos = type.qos && { ...type.qos, queue: type.qos.queue ?? slice.queue };
    const rank = earlier.get(`${direction} ${priority}`) ?? 0;
    if (classId !== DEFAULT_CLASS) earlier.set(`${direction} ${priority}`, rank + 1);
    const precedence = classId === DEFAULT_CLASS ? 0 : (priority + 1) * MAX_CLIENT_FLOWS - rank;
    const answers = type.direction === Direction.BOTH && direction === Direction.UPLINK;
    const classifier = answers && type.classifier ? mirrored(type.classifier) : type.classifier;
    const byClass = classId === DEFAULT_CLASS ? undefined : (choices?.mcs[classId] ?? slice.choices?.mcs[classId]);
    const mcsPolicy = byClass ?? choices?.mcs[DEFAULT_CLASS] ?? slice.choices?.mcs[DEFAULT_CLASS];
    return { key, msid, sliceId, direction, priority, precedence, classifier, qos, mcsPolicy, delay: slice.delay };
  });
}

/** The MCS of a flow, where link adaptation would choose `adapted`. One that the cell does not allow gives the next below. */
export function mcsUnder(policy: McsPolicy | undefined, adapted: McsEntry, { table }: LinkAdaptation): McsEntry {
  if (!policy) return adapted;
  const plain = table.filter(({ repetition }) => !repetition);
  const order = Object.values(MCS_CODES);
  const set =
    plain.find(({ code }) => code === policy.mcs) ??
    plain.findLast(({ code }) => order.indexOf(code) < order.indexOf(policy.mcs)) ??
    plain[0];
  return set && (policy.fixed || set.receiverSnrDb > adapted.receiverSnrDb) ? set : adapted;
}

/** The directions in which a cell's profiles lack this MCS. */
export function directionsWithout(mcs: Mcs, air: AirChange | undefined): LinkDirection[] {
  return DIRECTIONS.filter((direction) => air?.[direction]?.profiles?.includes(mcs) === false);
}

/** Refuses an MCS that none of these cells has among its profiles, either way. */
export function requireProfile(mcs: Mcs, cells: readonly (AirChange | undefined)[]): void {
  if (cells.length === 0 || cells.some((air) => directionsWithout(mcs, air).length < DIRECTIONS.length)) return;
  throw notNow(
    "NOT_A_PROFILE",
    `no cell has ${mcsName(mcs)} among its profiles; choose one that they have, or add it to the downlink's or the uplink's`,
  );
}
