import { PassThrough, type Writable } from "node:stream";
import type { ServerChannel, Session } from "ssh2";
import type { Terminal } from "#libs/linux";
import { causeOf } from "#libs/rpc";
import { type Exec, sftpCommand } from "./sftp.js";

const LOGIN_SHELL = ["/bin/sh", "-c", 'exec "$(command -v bash || echo /bin/sh)" "$@"', "sh"];

/** Runs one shell, command or file transfer in a slice. */
export function serveSession(session: Session, exec: Exec, disconnected: AbortSignal): void {
  const input = new PassThrough({ objectMode: true, highWaterMark: 4 }).on("error", () => {});
  const closed = new AbortController();
  const close = (): void => closed.abort();
  const { signal } = closed;
  let terminal: Terminal | undefined;
  disconnected.addEventListener("abort", close, { signal });
  session.on("close", close);

  /** ssh2 never finishes a write to a channel that has closed. */
  function send(stream: Writable, bytes: Uint8Array | string): Promise<void> {
    return new Promise((resolve) => {
      const done = (): void => resolve(signal.removeEventListener("abort", done));
      signal.addEventListener("abort", done);
      if (signal.aborted) done();
      else stream.write(bytes, done);
    });
  }

  async function run(channel: ServerChannel | undefined, words: () => Promise<string[]>): Promise<void> {
    // There is none for a second command in one session.
    if (!channel) return;
    channel.on("error", close).on("close", close).pipe(input);
    channel.stderr.on("error", close);
    let status = 255;
    try {
      for await (const output of exec({ command: await words(), stdin: input, terminal, signal })) {
        if (output.$case === "exitStatus") status = output.value;
        else await send(output.$case === "stdout" ? channel : channel.stderr, output.value);
      }
    } catch (error) {
      await send(channel.stderr, `airslice: ${causeOf(error)}\r\n`);
    }
    channel.unpipe(input).resume();
    input.destroy();
    if (signal.aborted) return;
    channel.exit(status);
    channel.end();
  }

  session.on("pty", (accept, _reject, info) => {
    // A client without a terminal of its own asks for no size.
    terminal = { type: "term" in info ? String(info.term) : "", columns: info.cols || 80, rows: info.rows || 24 };
    accept?.();
  });
  session.on("window-change", (accept, _reject, { cols, rows }) => {
    if (input.writable && !input.writableNeedDrain) input.write({ columns: cols, rows });
    accept?.();
  });
  session.on("shell", (accept) => run(accept(), async () => [...LOGIN_SHELL, "-l"]));
  session.on("exec", (accept, _reject, { command }) => run(accept(), async () => [...LOGIN_SHELL, "-c", command]));
  session.on("subsystem", (accept, reject, { name }) =>
    name === "sftp" ? run(accept(), () => sftpCommand(exec, signal)) : reject?.(),
  );
}
