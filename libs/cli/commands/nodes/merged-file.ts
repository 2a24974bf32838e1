import { createReadStream } from "node:fs";
import type { nodeApi } from "#libs/contracts";
import { label } from "./positions.js";

export interface MergeOptions {
  readonly header?: boolean;
  readonly label?: boolean;
}

/** Joins nodes' files byte for byte, but never lets one's last line run into the next one's first. */
export async function* merged(
  parts: readonly { position: nodeApi.Position; path: string }[],
  options: MergeOptions,
): AsyncGenerator<Buffer> {
  let [written, atLineStart] = [false, true];
  for (const { position, path } of parts) {
    if (!atLineStart) yield Buffer.from("\n");
    atLineStart = true;
    const hasHeader = written;
    let inHeader = options.header === true;
    // Latin-1 maps each byte to one character and back.
    for await (const chunk of createReadStream(path, "latin1")) {
      let text = "";
      for (const piece of String(chunk).split(/(?<=\n)/)) {
        if (!(inHeader && hasHeader)) {
          if (atLineStart && options.label) text += inHeader ? "x,y," : `${label(position)},`;
          text += piece;
          [written, atLineStart] = [true, piece.endsWith("\n")];
        }
        inHeader &&= !piece.endsWith("\n");
      }
      yield Buffer.from(text, "latin1");
    }
  }
}
