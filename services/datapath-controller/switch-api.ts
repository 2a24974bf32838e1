import { switchApi } from "#libs/contracts";
import { type Api, api, type Reconciler, type Store } from "#libs/service-kit";
import type { Controller } from "./outside/controller.js";
import type { SliceMappings } from "./slice-mappings.js";

export function switchService(
  store: Store,
  controller: Controller,
  mappings: SliceMappings,
  reconciler: Reconciler,
): Api {
  async function change<T>(write: () => Promise<T>): Promise<T> {
    const result = await store.exclusive(write);
    await reconciler.settle();
    await controller.synchronise();
    return result;
  }

  return api(switchApi.SwitchServiceDefinition, "administrator", {
    listen: async ({ address }) => ({ address: await store.exclusive(() => controller.listen(address)) }),
    stopListening: ({ address }) => store.exclusive(() => controller.stopListening(address)).then(() => ({})),
    listSwitches: async () => controller.describe(),
    async loadComponent({ specs, before }) {
      await change(() => controller.load(specs, before));
      return { components: controller.chain.describe() };
    },
    unloadComponent: ({ name }) => change(() => controller.unload(name)).then(() => ({})),
    listComponents: async () => ({ components: controller.chain.describe() }),
    async mapSlice(request) {
      const id = await change(() => mappings.map(request));
      return { mapping: mappings.list().find(({ sliceId }) => sliceId === id) };
    },
    unmapSlice: ({ slice }) => change(() => mappings.unmap(slice)).then(() => ({})),
    listMappings: async () => ({ mappings: mappings.list() }),
  });
}
