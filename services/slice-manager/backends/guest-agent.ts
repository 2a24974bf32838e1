import { randomBytes } from "node:crypto";
import { Socket } from "node:net";
import { addAbortSignal, Duplex } from "node:stream";
import { pipeline } from "node:stream/promises";
import { setImmediate } from "node:timers/promises";
import {
  type CommandOutput,
  type ContainerCommand,
  connectInTurn,
  mergeOutput,
  type NetworkNamespace,
  onlyBytes,
  type Terminal,
  terminalType,
} from "#libs/linux";
import type { ListenRequest } from "./backend.js";
import { decodeTelnet, encodeTelnet } from "./telnet.js";
import { AGENT_PORT, shellWord } from "./vm-scripts.js";

const ANSWER_MS = 20_000;
/** The guest is the user's, and may answer anything. */
const MAX_ANSWER_BYTES = 4096;
const REFUSED = "refused";
const SILENT = "the virtual machine does not answer; stop and start the slice";
const MAX_EARLY_CONNECTIONS = 256;
const STATUS_DIGITS = 3;
/** What ssh also gives when the other side has gone. */
const LOST: CommandOutput = { $case: "exitStatus", value: 255 };

/** The host's side of the agent in vm-scripts.ts. */
export class GuestAgent {
  constructor(private readonly network: NetworkNamespace) {}

  /** Returns the one line of the answer. */
  async ask(request: readonly string[], withinMs: number = ANSWER_MS): Promise<string> {
    const control = await this.open(request, AbortSignal.timeout(withinMs));
    const { value: line } = await lines(control).next();
    control.destroy();
    if (line === undefined) throw new Error(SILENT);
    return line;
  }

  async *exec(command: ContainerCommand): AsyncGenerator<CommandOutput> {
    command.signal.throwIfAborted();
    const job = newJob();
    const over = new AbortController();
    const open: Open = (...request) => this.open(request, over.signal);
    const hangUp = (): void => over.abort();
    command.signal.addEventListener("abort", hangUp);
    let ended = false;
    try {
      const { terminal } = command;
      for await (const output of terminal ? onTerminal(open, job, command, terminal) : onPipes(open, job, command)) {
        ended = output.$case === "exitStatus" && output !== LOST;
        yield output;
      }
    } finally {
      command.signal.removeEventListener("abort", hangUp);
      hangUp();
      if (!ended) this.ask(["kill", job]).catch(() => {});
    }
  }

  async dial(ips: readonly string[], port: number, signal: AbortSignal): Promise<Duplex> {
    const control = await this.open(["dial", newJob(), `${port}`, ...ips], signal);
    const { value: name } = await lines(control).next();
    control.destroy();
    if (!name || name === REFUSED) throw new Error(`cannot connect to ${ips.at(-1)}:${port}`);
    return this.attach(name);
  }

  /** BusyBox listens on all of the guest's addresses, and cannot say which port it was given. */
  async listen({ port, signal, accept, ended }: ListenRequest): Promise<number> {
    if (port === 0) throw new Error("a virtual machine cannot choose a port; give one");
    const control = await this.open(["listen", newJob(), `${port}`], signal);
    const answers = lines(control);
    // A connection may come before the word that the port listens.
    const early: string[] = [];
    for (let { value } = await answers.next(); value !== "ready"; { value } = await answers.next()) {
      if (value && value !== REFUSED && early.push(value) <= MAX_EARLY_CONNECTIONS) continue;
      control.destroy();
      throw new Error(`cannot listen on port ${port}`);
    }
    void (async () => {
      // Whoever asked has to hear of the port first.
      await setImmediate();
      for (const name of early) accept(await this.attach(name));
      for await (const name of answers) accept(await this.attach(name));
    })()
      .catch(() => control.destroy())
      .finally(ended);
    return port;
  }

  private async attach(connection: string): Promise<Duplex> {
    const [from, to] = await Promise.all([this.open(["from", connection]), this.open(["to", connection])]);
    if (from.destroyed || to.destroyed) {
      for (const way of [from, to]) way.destroy();
      throw new Error(SILENT);
    }
    return Duplex.from({ readable: from, writable: to.resume() }).once("close", () => {
      from.destroy();
      to.destroySoon();
    });
  }

  /** A connection that is broken or never made shows as an answer that does not come. */
  private async open(request: readonly string[], signal?: AbortSignal): Promise<Socket> {
    // QEMU listens on the agent's port with a backlog of 1.
    const socket = await connectInTurn(this.network, AGENT_PORT, signal).catch(() => new Socket().destroy());
    socket.on("error", () => {}).write(`${request.map(shellWord).join(" ")}\n`);
    return signal ? addAbortSignal(signal, socket) : socket;
  }
}

function newJob(): string {
  return randomBytes(8).toString("hex");
}

type Open = (...request: string[]) => Promise<Socket>;

async function* onPipes(
  open: Open,
  job: string,
  { command, stdin, signal }: ContainerCommand,
): AsyncGenerator<CommandOutput> {
  const control = await open("run", job, ...command);
  const answers = lines(control);
  if ((await answers.next()).done) return yield LOST;
  pipeline(onlyBytes(stdin), control).catch(() => {});
  const status = answers.next();
  const [stdout, stderr] = await Promise.all([open("stdout", job), open("stderr", job)]);
  yield* mergeOutput({ stdout, stderr }, signal);
  const { value } = await status;
  yield value && /^\d{1,3}$/.test(value) ? { $case: "exitStatus", value: Number(value) } : LOST;
}

async function* onTerminal(
  open: Open,
  job: string,
  { command, stdin }: ContainerCommand,
  terminal: Terminal,
): AsyncGenerator<CommandOutput> {
  const socket = await open(
    "terminal",
    job,
    terminalType(terminal),
    `${terminal.columns}`,
    `${terminal.rows}`,
    ...command,
  );
  async function* typed(): AsyncGenerator<Buffer> {
    for await (const input of stdin) yield encodeTelnet(input);
  }
  pipeline(typed(), socket, { end: false }).catch(() => {});

  const marker = Buffer.from(`\x1e${job}`);
  let pending = Buffer.alloc(0);
  try {
    for await (const chunk of decodeTelnet(socket)) {
      pending = Buffer.concat([pending, chunk]);
      // What may be the marker, or its beginning, is held back.
      const last = pending.lastIndexOf(0x1e);
      const tail = pending.subarray(last, last + marker.length);
      const cut = last >= 0 && tail.equals(marker.subarray(0, tail.length)) ? last : pending.length;
      if (cut > 0) yield { $case: "stdout", value: pending.subarray(0, cut) };
      pending = pending.subarray(cut);
      const status = pending.subarray(marker.length, marker.length + STATUS_DIGITS).toString();
      if (status.length === STATUS_DIGITS) return yield { $case: "exitStatus", value: Number(status) || 0 };
    }
  } catch {
    // The machine has stopped.
  }
  yield LOST;
}

/** They end when the connection does, in whatever way. */
async function* lines(socket: Socket): AsyncGenerator<string, undefined> {
  let pending = "";
  try {
    for await (const chunk of socket.iterator({ destroyOnReturn: false })) {
      const whole = (pending + chunk).split("\n");
      pending = whole.pop() ?? "";
      if ([pending, ...whole].some(({ length }) => length > MAX_ANSWER_BYTES)) return;
      yield* whole;
    }
  } catch {
    return;
  }
}
