import type { BackhaulDelay, Queue } from "#libs/contracts";
import { parseBackhaulDelay, parseQueue } from "#libs/radio";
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
