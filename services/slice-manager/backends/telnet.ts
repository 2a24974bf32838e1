import type { TerminalSize } from "#libs/linux";

// As much of RFC 854 and RFC 1073 as BusyBox's telnetd speaks. It is the guest's only way to make a terminal.
const [IAC, SB, SE, WINDOW_SIZE] = [255, 250, 240, 31];
const [CR, NUL] = [13, 0];

export function encodeTelnet(input: Uint8Array | TerminalSize): Buffer {
  if (input instanceof Uint8Array) {
    return Buffer.from([...input].flatMap((byte) => (byte === IAC ? [IAC, IAC] : byte === CR ? [CR, NUL] : byte)));
  }
  const size = [input.columns, input.rows].flatMap((value) => [(value >> 8) & 0xff, value & 0xff]);
  return Buffer.from([IAC, SB, WINDOW_SIZE, ...size, IAC, SE]);
}

/** Drops the option requests, each of three bytes, and undoubles IAC. */
export async function* decodeTelnet(chunks: AsyncIterable<Uint8Array>): AsyncGenerator<Buffer> {
  let state: "text" | "command" | "option" = "text";
  for await (const chunk of chunks) {
    const text = chunk.filter((byte) => {
      const isText = state === "text" ? byte !== IAC : state === "command" && byte === IAC;
      state = isText || state === "option" ? "text" : state === "text" ? "command" : "option";
      return isText;
    });
    if (text.length > 0) yield Buffer.from(text);
  }
}
