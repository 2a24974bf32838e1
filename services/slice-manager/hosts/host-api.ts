import { existsSync } from "node:fs";
import { hostApi, type SliceRecord } from "#libs/contracts";
import { packTree } from "#libs/image-copies";
import type { ContainerCommand } from "#libs/linux";
import { notFound, quoted } from "#libs/refusals";
import { type Api, api, serveExec } from "#libs/service-kit";
import { LIMIT_NAMES } from "#libs/units";
import type { Terms } from "../backends/backend.js";
import type { EdgeSwitch } from "./edge-switch.js";
import type { LocalHost } from "./local-host.js";

export interface HostApiParts {
  readonly host: LocalHost;
  /** Only beside a switch that is not the datapath's. */
  readonly edge?: EdgeSwitch;
  /** Resolves once the host has made its first pass. */
  converged(): Promise<void>;
  /** Reads the slice's record anew, and waits for the images that it needs. */
  prepare?(sliceId: string): Promise<void>;
  /** Where this machine may have the image's files. */
  treesOf(imageId: string): string[];
}

export function hostService({ host, edge, converged, prepare, treesOf }: HostApiParts): Api {
  function find(id: string): SliceRecord {
    const slice = host.slices.find((found) => found.id === id);
    if (slice) return slice;
    throw notFound("NO_SUCH_SLICE", `the slice ${quoted(id)} is not on this host yet; try again`);
  }

  return api(hostApi.SliceHostServiceDefinition, "service", {
    async getHost() {
      await converged();
      const { container, vm } = host.backends;
      const files = { slices: host.describe(), storedIds: host.storedIds() };
      return { capacity: host.capacity(), container: inFull(container), vm: inFull(vm), ...files };
    },
    async awaitSlice({ sliceId, boot }) {
      if (boot) return { failure: await host.bootFailure(find(sliceId)) };
      await prepare?.(sliceId);
      await host.applied(sliceId);
      return {};
    },
    measureSlice: async ({ sliceId, withCpu }) => ({ use: await host.use(find(sliceId), withCpu) }),
    execOnHost(requests, { signal }) {
      const exec = (id: string, command: ContainerCommand) => host.exec(find(id), command);
      return serveExec(requests, signal, { exec }, (id) => id);
    },
    getEdgeDrops: async ({ vlan }) => ({ policed: await edge?.policed(vlan), tooLarge: host.monitors.tooLarge(vlan) }),
    async *exportImage({ id }) {
      const tree = /^[\w-]+$/.test(id) && treesOf(id).find((folder) => existsSync(folder));
      if (!tree) throw notFound("NO_SUCH_IMAGE", `the slice host ${quoted(host.name)} has no copy`);
      yield* packTree(tree);
    },
  });
}

function inFull(terms: Terms): hostApi.BackendTerms {
  const limitFaults = Object.fromEntries(LIMIT_NAMES.map((name) => [name, terms.limitFault(name) ?? ""]));
  return { smallest: terms.smallest, fault: terms.fault() ?? "", limitFaults };
}
