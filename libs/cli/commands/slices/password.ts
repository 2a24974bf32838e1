import { createInterface } from "node:readline/promises";
import { Writable } from "node:stream";
import { buffer } from "node:stream/consumers";
import { decodeText } from "#libs/text-file";

/** From the terminal, unseen, or else a line each of standard input. An argument would show in `ps`. */
export async function readPasswords(...prompts: string[]): Promise<string[]> {
  const lines = process.stdin.isTTY ? undefined : decodeText(await buffer(process.stdin)).split("\n");
  const passwords: string[] = [];
  for (const prompt of prompts) passwords.push(lines ? (lines.shift() ?? "") : await ask(prompt));
  return passwords;
}

async function ask(prompt: string): Promise<string> {
  const unseen = new Writable({ write: (_chunk, _encoding, done) => done() });
  const terminal = createInterface({ input: process.stdin, output: unseen, terminal: true });
  const cancelled = new AbortController();
  terminal.on("close", () => cancelled.abort());
  process.stderr.write(prompt);
  try {
    return await terminal.question("", { signal: cancelled.signal });
  } catch (cause) {
    throw new Error("no password was given", { cause });
  } finally {
    terminal.close();
    process.stderr.write("\n");
  }
}
