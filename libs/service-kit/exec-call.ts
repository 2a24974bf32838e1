import type { ExecInput, ExecOutput } from "#libs/contracts";
import type { Containers } from "#libs/linux";
import { invalid } from "./refusals.js";

/** Serves ExecSlice and ExecNode. `containerOf` checks the caller's right to the target, and returns its container. */
export async function* serveExec(
  requests: AsyncIterable<{ exec: ExecInput | undefined }>,
  signal: AbortSignal,
  containers: Containers,
  containerOf: (target: string) => string | Promise<string>,
): AsyncGenerator<{ exec: ExecOutput }> {
  const iterator = requests[Symbol.asyncIterator]();
  const first = await iterator.next();
  const start = first.done ? undefined : first.value.exec?.input;
  if (start?.$case !== "start") throw invalid("BAD_COMMAND", "the first message must start a command");
  const { target, command } = start.value;
  if (!command[0]) throw invalid("BAD_COMMAND", "there is no command to run; name a program");
  if (command.some((word) => word.includes("\0")))
    throw invalid("BAD_COMMAND", "a command cannot hold a NUL character");
  const id = await containerOf(target);

  async function* stdin(): AsyncGenerator<Uint8Array> {
    for (let next = await iterator.next(); !next.done; next = await iterator.next()) {
      const input = next.value.exec?.input;
      if (input?.$case === "stdin") yield input.value;
    }
  }
  for await (const output of containers.exec(id, { command, stdin: stdin(), signal })) yield { exec: { output } };
}
