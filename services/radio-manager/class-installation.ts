import { carrierOf } from "#libs/air";
import {
  type ClientRadioRecord,
  type cellApi,
  Mcs,
  type McsPolicy,
  mcsLabel,
  type RadioChoices,
  sliceApi,
} from "#libs/contracts";
import { DEFAULT_CLASS, flowsOfClass, requireClass, requireProfile, tooManyFlows } from "#libs/radio";
import { exhausted, invalid, notNow } from "#libs/refusals";
import { hasGuarantees, requireFit } from "./admission-control.js";
import { requireCapability } from "./cell-capabilities.js";
import type { RadioParts } from "./parts.js";

/** A whole slice, or one client of it. */
export interface Scope {
  readonly slice: sliceApi.Slice;
  readonly client: sliceApi.Client | undefined;
  /** The clients that it covers now. */
  readonly clients: readonly sliceApi.Client[];
}

const MEND = "raise the share, or guarantee less";

/** Refuses a class that these clients have no room or no airtime for. */
export async function checkClass(
  parts: RadioParts,
  { slice, clients }: Omit<Scope, "client">,
  classId: number,
  areNew = false,
): Promise<void> {
  const { records } = parts;
  const record = records.ofSlice(slice.id);
  requireClass(record, classId);
  await requireCapability(parts, { slice, clients }, "service_flows");
  const changed = new Map<string, ClientRadioRecord>();
  // A class for a slice without clients must still suit the first one.
  const newcomers = areNew ? clients : clients.length === 0 ? [newClient(slice, "00:00:00:00:00:00")] : [];
  for (const client of areNew ? clients : [...clients, ...newcomers]) {
    const flows = [...new Set([DEFAULT_CLASS, ...records.classesOf(client), classId])].flatMap((id) =>
      flowsOfClass(record, id),
    );
    const surplus = tooManyFlows(flows);
    if (surplus) throw exhausted("TOO_MANY_FLOWS", `${surplus}; uninstall another class first`);
    changed.set(client.id, { ...records.ofClient(client), flows });
  }
  if (hasGuarantees(record, classId)) await requireFit(parts, slice.id, { clients: changed, newcomers }, MEND);
}

export function newClient(slice: sliceApi.Slice, msid: string): sliceApi.Client {
  return sliceApi.Client.fromPartial({ id: `new ${msid}`, msid, sliceId: slice.id });
}

export async function install(parts: RadioParts, scope: Scope, classId: number): Promise<void> {
  await checkClass(parts, scope, classId);
  await choose(parts, scope, (choices) => ({ ...choices, classIds: [...new Set([...choices.classIds, classId])] }));
}

export async function uninstall(parts: RadioParts, scope: Scope, classId: number): Promise<void> {
  const { records } = parts;
  const record = records.ofSlice(scope.slice.id);
  requireClass(record, classId);
  if (scope.client && record.choices.classIds.includes(classId)) {
    throw notNow(
      "CLASS_IN_USE",
      `class ${classId} is installed for the whole slice; uninstall it without naming a client`,
    );
  }
  const without = (choices: RadioChoices): RadioChoices => ({
    ...choices,
    classIds: choices.classIds.filter((id) => id !== classId),
  });
  if (!scope.client) await choose(parts, scope, without);
  for (const client of scope.clients) {
    const own = records.ofClient(client);
    if (!own.choices.classIds.includes(classId) && !own.flows.some((flow) => flow.classId === classId)) continue;
    await records.saveClient(client.id, {
      choices: without(own.choices),
      flows: own.flows.filter((flow) => flow.classId !== classId),
    });
  }
}

export async function deleteClass({ records }: RadioParts, { slice, clients }: Scope, classId: number): Promise<void> {
  const record = records.ofSlice(slice.id);
  requireClass(record, classId);
  const users = clients.filter((client) => records.classesOf(client).includes(classId)).map(({ msid }) => msid);
  if (record.choices.classIds.includes(classId) || users.length > 0) {
    const some = `${users.slice(0, 3).join(", ")}${users.length > 3 ? ` and ${users.length - 3} more` : ""}`;
    throw notNow(
      "CLASS_IN_USE",
      `class ${classId} is installed for ${record.choices.classIds.includes(classId) ? `all of slice ${slice.name}` : some}; uninstall it first`,
    );
  }
  const classes = record.classes.filter(({ id }) => id !== classId);
  await records.saveSlice(slice.id, { ...record, classes, choices: withMcs(record.choices, classId, undefined) });
}

export async function setMcs(parts: RadioParts, scope: Scope, classId: number, policy: McsPolicy): Promise<void> {
  const { slice, client } = scope;
  const record = parts.records.ofSlice(slice.id);
  if (classId !== DEFAULT_CLASS) requireClass(record, classId);
  if (policy.mcs !== Mcs.UNSPECIFIED && !mcsLabel(policy.mcs))
    throw invalid("BAD_MCS", "unknown MCS; give QPSK 1/2 to 64QAM 5/6, or an index of NR's");
  if (policy.mcs !== Mcs.UNSPECIFIED) {
    const able = await requireCapability(parts, scope, "mcs_policy");
    const carriers = able.map(({ frame, settings }) => carrierOf({ frame, air: settings?.air }));
    const isMixed = new Set(carriers.map(({ radio }) => radio)).size > 1;
    requireProfile(policy.mcs, carriers, isMixed ? await radiosOf(parts, scope) : []);
  }
  const change = (choices: RadioChoices): RadioChoices =>
    withMcs(choices, classId, policy.mcs === Mcs.UNSPECIFIED ? undefined : policy);
  const own = client && parts.records.ofClient(client);
  const proposed =
    client && own
      ? { clients: new Map([[client.id, { ...own, choices: change(own.choices) }]]) }
      : { slice: { ...record, choices: change(record.choices) } };
  await requireFit(parts, slice.id, proposed, `choose a faster MCS, ${MEND}`);
  await choose(parts, scope, change);
}

/** That of each client's cell. */
async function radiosOf({ cellControl }: RadioParts, { clients }: Scope): Promise<(string | undefined)[]> {
  if (clients.length === 0) return [];
  const { cells } = await cellControl.listCells({ msids: clients.map(({ msid }) => msid) });
  const placesIn = ({ frame, report }: cellApi.Cell): [string, string][] => {
    const { radio } = carrierOf({ frame });
    return (report?.stations ?? []).map(({ msid }) => [msid, radio]);
  };
  const radios = new Map(cells.flatMap(placesIn));
  return clients.map(({ msid }) => radios.get(msid));
}

function withMcs(choices: RadioChoices, classId: number, policy: McsPolicy | undefined): RadioChoices {
  const { [classId]: _replaced, ...others } = choices.mcs;
  return { ...choices, mcs: policy ? { ...others, [classId]: policy } : others };
}

function choose(
  { records }: RadioParts,
  { slice, client }: Scope,
  change: (choices: RadioChoices) => RadioChoices,
): Promise<void> {
  if (client) {
    const own = records.ofClient(client);
    return records.saveClient(client.id, { ...own, choices: change(own.choices) });
  }
  const record = records.ofSlice(slice.id);
  return records.saveSlice(slice.id, { ...record, choices: change(record.choices) });
}
