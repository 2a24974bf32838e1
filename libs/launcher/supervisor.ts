import { type ChildProcess, spawn } from "node:child_process";
import { EventEmitter, once } from "node:events";
import { appendFileSync, closeSync, openSync } from "node:fs";
import { Socket } from "node:net";
import { join } from "node:path";
import { type Question, systemClock } from "#libs/clock";
import { type Home, PULSE_VARIABLE, readIfPresent, STARTED } from "#libs/home";
import { identify, isStopped, type ProcessId, toolEnvironment } from "#libs/linux";
import { causeOf } from "#libs/rpc";
import { writeWhole } from "./home-setup.js";
import { prioritise } from "./priority.js";
import { TICK_MS, Watchdog, watchdogSeconds } from "./watchdog.js";

const FIRST_RESTART_MS = 100;
const LAST_RESTART_MS = 2000;
/** In a container, the engine keeps the logs. */
const LOGS_TO_STDOUT = process.env.AIRSLICE_LOGS === "stdout";
const STEADY_MS = 10_000;
const PULSE_FD = 3;
const ANSWER_MS = 1500;

export interface Program {
  readonly name: string;
  readonly command: readonly string[];
  readonly env?: NodeJS.ProcessEnv;
  /** It holds something that a new process would not have, so its end is the testbed's. */
  readonly irreplaceable?: boolean;
  /** How to ask whether it still works. A program of our own echoes, by calling `answerLauncher`. */
  readonly pulse?: Question | "echo";
  /** The process that carries the question. */
  readonly askedThrough?: string;
  restarted?(): void;
}

/** Notes a process in the home, so that whoever cleans up can end it by its id. */
export function recordProcess(home: Home, name: string, id: ProcessId): void {
  writeWhole(join(home.processFolder, name), JSON.stringify(id));
}

/** Starts a testbed's processes and, once told to, starts them again when they end or fall silent. */
export class Supervisor {
  private readonly failure = new AbortController();
  private readonly watchdogs = new Map<string, Watchdog | undefined>();
  private readonly started = new Set<string>();
  private readonly starts = new EventEmitter();
  private readonly silentSeconds = watchdogSeconds();
  private mode: "starting" | "restarting" | "stopped" = "starting";

  private ticks = 0;
  private readonly ticker = setInterval(() => this.tick(), TICK_MS).unref();

  constructor(private readonly home: Home) {}

  /** Aborts when a process ends that will not be restarted. */
  get failed(): AbortSignal {
    return this.failure.signal;
  }

  start(program: Program, restartMs = FIRST_RESTART_MS): ProcessId | undefined {
    const {
      name,
      command: [file = "", ...args],
      env,
    } = program;
    const echoes = program.pulse === "echo";
    const log = LOGS_TO_STDOUT ? process.stdout.fd : openSync(this.home.logFile(name), "a", 0o600);
    const child = spawn(file, args, {
      cwd: "/",
      env: toolEnvironment({ ...env, [PULSE_VARIABLE]: echoes ? `${PULSE_FD}` : undefined }),
      stdio: ["ignore", log, log, echoes ? "pipe" : "ignore"],
      detached: true,
    });
    if (!LOGS_TO_STDOUT) closeSync(log);
    const startedMs = performance.now();
    const ended = (how: string): void =>
      this.ended(program, how, performance.now() - startedMs > STEADY_MS ? FIRST_RESTART_MS : restartMs);
    child.once("error", (error) => ended(error.message));
    child.once("exit", (status, signal) => ended(signal ?? `status ${status}`));
    const id = child.pid === undefined ? undefined : identify(child.pid);
    if (!id) return undefined;
    recordProcess(this.home, name, id);
    prioritise(name, id.pid);
    this.watch(program, child, id);
    return id;
  }

  /** By name: whether each process that can be asked answers now. */
  async answers(): Promise<Record<string, boolean>> {
    const asked = Array.from(this.watchdogs, async ([name, dog]) => [name, (await dog?.answers(ANSWER_MS)) ?? false]);
    return Object.fromEntries(await Promise.all(asked));
  }

  /** Resolves once a service has said that its start is over. */
  async untilStarted(name: string, signal: AbortSignal): Promise<void> {
    if (!this.started.has(name)) await once(this.starts, name, { signal });
  }

  keepRunning(): void {
    this.mode = "restarting";
  }

  stop(): void {
    this.mode = "stopped";
    clearInterval(this.ticker);
    for (const watchdog of this.watchdogs.values()) watchdog?.dismiss();
  }

  log(message: string): void {
    try {
      appendFileSync(
        LOGS_TO_STDOUT ? process.stdout.fd : this.home.logFile("launcher"),
        `${new Date().toISOString()} ${message}\n`,
      );
    } catch {
      // A full disk must not end supervision.
    }
  }

  private tick(): void {
    this.ticks++;
    for (const watchdog of this.watchdogs.values()) watchdog?.tick(this.ticks);
  }

  private watch({ name, pulse, askedThrough }: Program, child: ChildProcess, id: ProcessId): void {
    if (!pulse) return;
    const started = (): void => {
      this.started.add(name);
      this.starts.emit(name);
    };
    const patient = {
      ask: pulse === "echo" ? echoOf(child, started) : pulse,
      isStopped: () => isStopped(id),
      isExcused: () => askedThrough !== undefined && (this.watchdogs.get(askedThrough)?.isSilent ?? true),
      end: (seconds: number): void => {
        this.log(`${name} has not answered for ${seconds} s; killing it`);
        child.kill("SIGKILL");
      },
    };
    const watchdog = new Watchdog(systemClock, patient, this.silentSeconds);
    this.watchdogs.set(name, watchdog);
    child.once("exit", () => {
      watchdog.dismiss();
      this.watchdogs.set(name, undefined);
    });
  }

  private ended(program: Program, how: string, restartMs: number): void {
    if (this.mode === "stopped") return;
    this.log(`${program.name} ended (${how})`);
    if (this.mode === "starting" || program.irreplaceable) {
      this.failure.abort(new Error(`${program.name} ended (${how}): ${lastWords(this.home, program.name)}`));
      return;
    }
    const nextMs = Math.min(2 * restartMs, LAST_RESTART_MS);
    setTimeout(() => {
      if (this.mode === "stopped") return;
      try {
        this.start(program, nextMs);
        program.restarted?.();
      } catch (error) {
        this.failure.abort(new Error(`cannot restart ${program.name}: ${causeOf(error)}`));
      }
    }, restartMs).unref();
  }
}

function echoOf(child: ChildProcess, started: () => void): Question {
  const socket = child.stdio[PULSE_FD];
  if (!(socket instanceof Socket)) throw new Error("the process has no pipe to be asked on");
  socket.on("error", () => {}).unref();
  let answered = (): void => {};
  socket.on("data", (said) => {
    if (said.includes(STARTED)) started();
    answered();
  });
  // A watchdog has one question open at a time, and nobody waits for that of a process that has ended.
  return () =>
    new Promise<void>((resolve) => {
      answered = resolve;
      socket.write("?");
    });
}

/** The last thing that a process logged, and where the rest is. */
export function lastWords(home: Home, name: string): string {
  const line = (readIfPresent(home.logFile(name)) ?? "").trim().split("\n").at(-1) ?? "";
  const message = /"(?:cause|msg)":"((?:\\.|[^"\\])*)"/.exec(line)?.[1]?.replace(/\\(.)/g, "$1") ?? line;
  return `${message.slice(0, 300) || "it logged nothing"}; see ${home.logFile(name)}`;
}
