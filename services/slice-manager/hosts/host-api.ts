import { randomUUID } from "node:crypto";
import { existsSync } from "node:fs";
import type { Duplex } from "node:stream";
import { Inbox, systemClock } from "#libs/clock";
import { hostApi, type SliceRecord } from "#libs/contracts";
import { packTree } from "#libs/image-copies";
import type { ContainerCommand } from "#libs/linux";
import { notFound, quoted } from "#libs/refusals";
import { type Api, api, parseIp, required, serveConnection, serveExec } from "#libs/service-kit";
import { LIMIT_NAMES } from "#libs/units";
import type { Terms } from "../backends/backend.js";
import type { EdgeSwitch } from "./edge-switch.js";
import type { LocalHost } from "./local-host.js";

const MAX_WAITING = 1024;
const TAKE_MS = 10_000;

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

  /** Connections that slice-manager has been told of, and has yet to take. */
  const accepted = new Map<string, Duplex>();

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
    connectOnHost: (requests, { signal }) =>
      serveConnection(requests, signal, async ({ sliceId, to, acceptedId }) => {
        if (to) return host.dial(find(sliceId), to.host && parseIp(to.host), to.port, signal);
        const connection = accepted.get(acceptedId);
        accepted.delete(acceptedId);
        if (connection) return connection;
        throw notFound("NO_SUCH_CONNECTION", "the connection has ended");
      }),
    async *listenOnHost({ sliceId, at }, { signal }) {
      const announced = new Inbox<string>(systemClock, MAX_WAITING);
      signal.addEventListener("abort", () => announced.fail(signal.reason));
      const accept = (connection: Duplex): void => {
        if (accepted.size >= MAX_WAITING) return void connection.destroy();
        const id = randomUUID();
        accepted.set(id, connection);
        setTimeout(() => accepted.delete(id) && connection.destroy(), TAKE_MS);
        announced.put(id);
      };
      const { host: ip, port } = required(at, "at");
      yield { port: await host.listen(find(sliceId), { ip: parseIp(ip), port, signal, accept }) };
      for (;;) yield { acceptedId: await announced.take() };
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
