/** On a socket, each USB transfer is one frame: endpoint address (1 byte), zero (1), length (2), then its bytes. */
export const Endpoint = { bulkOut: 0x01, coldReset: 0x03, notification: 0x82, bulkIn: 0x84 } as const;

const HEADER_BYTES = 4;

let newest: { readonly frame: Buffer; readonly transfer: Buffer } | undefined;

/** Memory for a transfer, with room before it. Framing it takes no copy if that happens before the next is made. */
export function newTransfer(bytes: number): Buffer {
  const frame = Buffer.allocUnsafe(HEADER_BYTES + bytes);
  newest = { frame, transfer: frame.subarray(HEADER_BYTES) };
  return newest.transfer;
}

export function encodeBusFrame(endpoint: number, transfer: Buffer): Buffer {
  const around = newest?.transfer === transfer ? newest.frame : undefined;
  newest = undefined;
  const frame = around ?? Buffer.allocUnsafe(HEADER_BYTES + transfer.length);
  frame.writeUInt16LE(endpoint, 0);
  frame.writeUInt16LE(transfer.length, 2);
  if (!around) frame.set(transfer, HEADER_BYTES);
  return frame;
}

/** Returns a function that takes the socket's bytes in any pieces. */
export function busFrameReader(onTransfer: (endpoint: number, transfer: Buffer) => void): (chunk: Buffer) => void {
  let pending: Buffer = Buffer.alloc(0);
  return (chunk) => {
    pending = pending.length === 0 ? chunk : Buffer.concat([pending, chunk]);
    while (pending.length >= HEADER_BYTES) {
      const end = HEADER_BYTES + pending.readUInt16LE(2);
      if (pending.length < end) return;
      const frame = pending;
      pending = pending.subarray(end);
      onTransfer(frame.readUInt8(0), frame.subarray(HEADER_BYTES, end));
    }
  };
}
