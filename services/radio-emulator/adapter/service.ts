import type { Air } from "#libs/air";
import type { adapterApi } from "#libs/contracts";
import { RomKeys } from "#libs/emulated-adapter";
import { FirmwareLibrary } from "#libs/firmware-folder";
import { socketFolder } from "#libs/linux";
import type { Api, Collection, Reconciler, ServiceContext } from "#libs/service-kit";
import { adapterService } from "./adapter-api.js";
import { Rack } from "./rack.js";

export interface Adapters {
  readonly apis: readonly Api[];
  /** Plugs in exactly the stored adapters. */
  keep(): Promise<void>;
}

/** The adapters' half of radio-emulator. */
export function startAdapters(
  { home, testbed, store }: ServiceContext,
  records: Collection<adapterApi.Adapter>,
  air: Air,
  reconciler: Reconciler,
): Adapters {
  const rack = new Rack(socketFolder(home.adapterFolder), new RomKeys(new FirmwareLibrary(testbed.firmwareDir)), air);
  return {
    apis: [adapterService(store, records, reconciler, rack)],
    keep: async () => rack.keep(await store.exclusive(async () => records.values())),
  };
}
