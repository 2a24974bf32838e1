import { readFileSync, writeSync } from "node:fs";
import { Decompress } from "fzstd";
import xz from "xz-decompress";

// Unpacks standard input to standard output, for `readFirmwareFile`.

function write(bytes: Uint8Array): void {
  for (let written = 0; written < bytes.length; ) written += writeSync(1, bytes, written);
}

const packed: Buffer = readFileSync(0);
if (process.argv[2] === "zstd") new Decompress(write).push(packed, true);
else for await (const chunk of new xz.XzReadableStream(new Blob([new Uint8Array(packed)]).stream())) write(chunk);
