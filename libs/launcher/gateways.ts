import { type ChildProcess, spawn } from "node:child_process";
import { once } from "node:events";
import { rmSync } from "node:fs";
import { createServer, type Socket } from "node:net";
import { join } from "node:path";
import { Readable } from "node:stream";
import { setTimeout as sleep } from "node:timers/promises";
import { Turns } from "#libs/clock";
import {
  GATEWAY_PREFIX,
  GATEWAY_SOCKET,
  type GatewayAnswer,
  GatewayRequest,
  type Home,
  ROUTE_OUT,
  readIfPresent,
} from "#libs/home";
import {
  FEATURES,
  featureFault,
  identify,
  isAlive,
  type ProcessId,
  socketFolder,
  terminate,
  toolEnvironment,
} from "#libs/linux";
import { AIR_MTU } from "#libs/radio";
import { causeOf } from "#libs/rpc";
import { recordProcess } from "./supervisor.js";

const START_MS = 10_000;
const READY_FD = 3;

/** Runs the gateways of routes out, as slice-manager asks: each a network namespace, and slirp4netns for its way out. */
export async function serveGateways(home: Home, end: AbortSignal): Promise<void> {
  const gateways = new Gateways(home, end);
  const turns = new Turns();
  async function answer(socket: Socket): Promise<void> {
    let request = "";
    for await (const chunk of socket.iterator({ destroyOnReturn: false })) request += chunk;
    const sliceIds = GatewayRequest.parse(JSON.parse(request));
    socket.end(JSON.stringify(await turns.run(() => gateways.keep(sliceIds))));
  }
  const server = createServer({ allowHalfOpen: true }, (socket) => {
    answer(socket.on("error", () => {})).catch(() => socket.destroy());
  });
  await once(server.listen({ path: `${socketFolder(home.path("run"))}/${GATEWAY_SOCKET}`, signal: end }), "listening");
}

class Gateways {
  /** By slice id: the namespace's holder, and then slirp4netns. */
  private readonly processes = new Map<string, ProcessId[]>();

  constructor(
    private readonly home: Home,
    private readonly end: AbortSignal,
  ) {}

  /** A gateway that has lost a process is made anew. */
  async keep(sliceIds: readonly string[]): Promise<GatewayAnswer> {
    for (const [id, own] of this.processes) if (!sliceIds.includes(id) || !own.every(isAlive)) await this.stop(id);
    const answer: GatewayAnswer = {};
    for (const id of sliceIds) {
      answer[id] =
        this.processes.get(id)?.[0] ??
        (await this.start(id).catch(async (error) => {
          await this.stop(id);
          return causeOf(error);
        }));
    }
    return answer;
  }

  private async start(sliceId: string): Promise<ProcessId> {
    const fault = featureFault(FEATURES["route out"]);
    if (fault) throw new Error(fault);
    const signal = AbortSignal.any([this.end, AbortSignal.timeout(START_MS)]);
    const { id: holder } = this.spawn(sliceId, ["unshare", "--net", "sleep", "infinity"]);
    // Until it has left ours, a change to "its" namespace would be a change to the host's.
    while (readIfPresent(`/proc/${holder.pid}/comm`) !== "sleep\n") await sleep(2, undefined, { signal });

    const { child } = this.spawn(sliceId, [
      "slirp4netns",
      "--configure",
      "--enable-sandbox",
      "--enable-seccomp",
      `--mtu=${AIR_MTU}`,
      `--cidr=${ROUTE_OUT.outerSubnet}`,
      `--ready-fd=${READY_FD}`,
      "--netns-type=path",
      `/proc/${holder.pid}/ns/net`,
      ROUTE_OUT.outerInterface,
    ]);
    let said = "";
    child.stderr?.on("data", (chunk) => {
      said = (said + chunk).slice(-300);
    });
    const ready = child.stdio[READY_FD];
    const isReady =
      ready instanceof Readable &&
      (await Promise.race([once(ready, "data", { signal }), once(child, "close", { signal }).then(() => false)]));
    if (!isReady) throw new Error(`slirp4netns did not start: ${said.trim()}`);
    return holder;
  }

  private spawn(sliceId: string, [program = "", ...args]: readonly string[]): { child: ChildProcess; id: ProcessId } {
    this.end.throwIfAborted();
    const child = spawn(program, args, {
      cwd: "/",
      env: toolEnvironment(),
      stdio: ["ignore", "ignore", "pipe", "pipe"],
      detached: true,
    });
    child.on("error", () => {});
    const id = child.pid === undefined ? undefined : identify(child.pid);
    if (!id) throw new Error(`cannot run ${program}; see "airslice doctor"`);
    const own = this.processes.get(sliceId) ?? [];
    this.processes.set(sliceId, [...own, id]);
    recordProcess(this.home, nameOf(sliceId, own.length), id);
    return { child, id };
  }

  private async stop(sliceId: string): Promise<void> {
    for (const [index, id] of (this.processes.get(sliceId) ?? []).entries()) {
      await terminate(id, 0);
      rmSync(join(this.home.processFolder, nameOf(sliceId, index)), { force: true });
    }
    this.processes.delete(sliceId);
  }
}

function nameOf(sliceId: string, index: number): string {
  return `${GATEWAY_PREFIX}${sliceId}-${index}`;
}
