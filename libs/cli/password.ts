import { createInterface } from "node:readline/promises";
import { Writable } from "node:stream";
import { buffer } from "node:stream/consumers";
import { decodeText } from "./text-file.js";

/** From the terminal, unseen, or else the first line of standard input. An argument would show in `ps`. */
export async function readPassword(prompt: string): Promise<string> {
  if (!process.stdin.isTTY) return decodeText(await buffer(process.stdin)).split("\n")[0] ?? "";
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
