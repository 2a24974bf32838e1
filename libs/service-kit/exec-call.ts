import type { ExecInput, ExecOutput } from "#libs/contracts";
import type { CommandOutput, ContainerCommand, TerminalSize } from "#libs/linux";
import { invalid } from "#libs/refusals";

/** Linux takes no longer argument. */
const MAX_COMMAND_BYTES = 128 * 1024;

/** Serves ExecSlice and ExecNode. `containerOf` checks the caller's right to the target, and returns its container. */
export async function* serveExec(
  requests: AsyncIterable<{ exec: ExecInput | undefined }>,
  signal: AbortSignal,
  containers: { exec(id: string, command: ContainerCommand): AsyncIterable<CommandOutput> },
  containerOf: (target: string) => string | Promise<string>,
): AsyncGenerator<{ exec: ExecOutput }> {
  const iterator = requests[Symbol.asyncIterator]();
  const first = await iterator.next();
  const start = first.done ? undefined : first.value.exec?.input;
  if (start?.$case !== "start") throw invalid("BAD_COMMAND", "the first message must start a command");
  const { target, command, terminal } = start.value;
  if (!command[0]) throw invalid("BAD_COMMAND", "there is no command to run; name a program");
  if (command.some((word) => word.includes("\0")))
    throw invalid("BAD_COMMAND", "a command cannot hold a NUL character");
  if (command.reduce((bytes, word) => bytes + Buffer.byteLength(word) + 1, 0) > MAX_COMMAND_BYTES) {
    throw invalid("BAD_COMMAND", `a command has at most ${MAX_COMMAND_BYTES} bytes; send the rest on standard input`);
  }
  const id = await containerOf(target);

  async function* stdin(): AsyncGenerator<Uint8Array | TerminalSize> {
    for (let next = await iterator.next(); !next.done; next = await iterator.next()) {
      const input = next.value.exec?.input;
      if (input?.$case === "stdin" || input?.$case === "resize") yield input.value;
    }
  }
  for await (const output of containers.exec(id, { command, stdin: stdin(), terminal, signal })) {
    // The status of a command that the call's end has killed is not the call's result.
    signal.throwIfAborted();
    yield { exec: { output } };
  }
}
