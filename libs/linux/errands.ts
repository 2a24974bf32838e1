import { type ChildProcessByStdio, spawn } from "node:child_process";
import { randomUUID } from "node:crypto";
import { Socket } from "node:net";
import type { Readable, Writable } from "node:stream";
import { failureOf, TIMEOUT_MS, toolEnvironment } from "./command.js";
import { sendSignal } from "./processes.js";

// To start a program, Node.js copies the page tables of its whole heap, and its event loop stands still meanwhile. A
// shell does the same in a fraction of a millisecond, so runs of short commands go through shells that are kept a while.

const IDLE_MS = 1000;

interface ErrandOptions {
  readonly cwd?: string;
  /** For a program that leaves a child behind, which would keep pipes open. */
  readonly withoutPipes?: boolean;
}

const idleShells = new Set<Shell>();

/** As `run`, for a program that has no input, and whose output is of no use. */
export async function runErrand(command: readonly string[], options: ErrandOptions = {}): Promise<void> {
  const [shell = new Shell()] = idleShells;
  const words = command.map(quoted).join(" ");
  const errors = options.withoutPipes ? "2>/dev/null" : "2>&1";
  const { status, said } = await shell.run(
    `(cd ${quoted(options.cwd ?? ".")} && exec ${words}) </dev/null ${errors} >/dev/null`,
  );
  if (status !== "0") throw failureOf(command[0] ?? "", said, status);
}

function quoted(word: string): string {
  return `'${word.replaceAll("'", "'\\''")}'`;
}

interface Outcome {
  readonly status: string;
  readonly said: string;
}

/** Runs one line at a time. It ends when it has been idle for a while, or when this process does. */
class Shell {
  private readonly child: ChildProcessByStdio<Writable, Readable, null>;
  private readonly mark = randomUUID();
  private output = "";
  private timer: NodeJS.Timeout | undefined;
  private finish: ((outcome: Outcome) => void) | undefined;

  constructor() {
    this.child = spawn("/bin/sh", { env: toolEnvironment(), stdio: ["pipe", "pipe", "ignore"], detached: true });
    // While a line runs, its timer keeps this process alive.
    this.child.unref();
    if (this.child.stdout instanceof Socket) this.child.stdout.unref();
    this.child.stdin.on("error", () => {});
    this.child.stdout.setEncoding("utf8").on("data", (text: string) => this.read(text));
    this.child.once("error", (error) => this.ended(error.message));
    this.child.once("exit", (status, signal) => this.ended(`${signal ?? status}`));
  }

  run(line: string): Promise<Outcome> {
    idleShells.delete(this);
    clearTimeout(this.timer);
    this.timer = setTimeout(() => {
      if (this.child.pid) sendSignal(-this.child.pid, "SIGKILL");
      this.ended("SIGKILL");
    }, TIMEOUT_MS);
    this.child.stdin.write(`${line}; echo "${this.mark}$?"\n`);
    return new Promise((resolve) => {
      this.finish = resolve;
    });
  }

  private read(text: string): void {
    this.output += text;
    const [said = "", status] = this.output.split(this.mark);
    if (!status?.endsWith("\n") || !this.finish) return;
    this.answer({ status: status.trim(), said });
    idleShells.add(this);
    this.timer = setTimeout(() => {
      idleShells.delete(this);
      this.child.stdin.end();
    }, IDLE_MS).unref();
  }

  private ended(how: string): void {
    idleShells.delete(this);
    this.answer({ status: how === "0" ? "the end of its shell" : how, said: this.output });
  }

  private answer(outcome: Outcome): void {
    clearTimeout(this.timer);
    this.finish?.(outcome);
    this.finish = undefined;
    this.output = "";
  }
}
