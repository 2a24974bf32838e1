import type { BackhaulDelay, Queue, SliceScheduling } from "#libs/contracts";
import { changedScheduling, parseBackhaulDelay, parseQueue, type SchedulingChange } from "#libs/radio";
import { forbidden } from "#libs/refusals";
import { type Caller, isAdministrator } from "#libs/service-kit";
import { requireCapability } from "./cell-capabilities.js";
import type { Scope } from "./class-installation.js";
import type { RadioParts } from "./parts.js";

export async function setDelay(parts: RadioParts, scope: Scope, asked: BackhaulDelay | undefined): Promise<void> {
  const parsed = asked && parseBackhaulDelay(asked);
  const delay = parsed?.delayMs ? parsed : undefined;
  if (delay) await requireCapability(parts, scope, "backhaul_delay");
  await parts.records.saveSlice(scope.slice.id, { ...parts.records.ofSlice(scope.slice.id), delay });
}

export async function setQueue(parts: RadioParts, scope: Scope, asked: Queue | undefined): Promise<void> {
  const queue = asked && parseQueue(asked);
  if (queue) await requireCapability(parts, scope, "queues");
  await parts.records.saveSlice(scope.slice.id, { ...parts.records.ofSlice(scope.slice.id), queue });
}

export async function setScheduling(
  parts: RadioParts,
  scope: Scope,
  change: SchedulingChange,
  caller: Caller,
): Promise<SliceScheduling | undefined> {
  const { id, run } = scope.slice;
  const before = parts.records.ofSlice(id).scheduling;
  const scheduling = changedScheduling(before, change);
  if ((scheduling?.priority ?? 0) !== (before?.priority ?? 0) && !run && !isAdministrator(caller))
    throw forbidden("WRONG_ROLE", "a slice's priority can starve its neighbours; ask an administrator to set it");
  if (scheduling) await requireCapability(parts, scope, "slice_scheduling");
  await parts.records.saveSlice(id, { ...parts.records.ofSlice(id), scheduling });
  return scheduling;
}
