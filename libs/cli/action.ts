import type { Command } from "commander";
import { connect, type Testbed } from "#libs/client";

/** What a command prints: `value` with --json, and otherwise `text`. */
export interface Result {
  readonly value: unknown;
  readonly text: string;
  /** The command fails with this cause, after it has printed. */
  readonly failure?: string;
}

export function wantsJson(command: Command): boolean {
  return command.optsWithGlobals().json === true;
}

export function print(command: Command, { value, text, failure }: Result): void {
  const output = wantsJson(command) ? JSON.stringify(value, null, 2) : text;
  if (output) process.stdout.write(`${output}\n`);
  if (failure) throw new Error(failure);
}

export function progress(line: string): void {
  process.stderr.write(`${line}\n`);
}

type Handler<Args extends unknown[]> = (this: Command, ...args: Args) => Promise<void>;

export function action<Args extends unknown[]>(work: (...args: Args) => Promise<Result>): Handler<Args> {
  return async function (...args) {
    print(this, await work(...args));
  };
}

/** An action that calls the running testbed. */
export function testbedAction<Args extends unknown[]>(
  work: (testbed: Testbed, ...args: Args) => Promise<Result>,
): Handler<Args> {
  return async function (...args) {
    const testbed = connect({ idempotencyKey: this.optsWithGlobals().idempotencyKey });
    try {
      print(this, await work(testbed, ...args));
    } finally {
      testbed.close();
    }
  };
}
