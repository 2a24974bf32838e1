import { closeSync } from "node:fs";
import koffi from "koffi";
import { fragmentationNeeded } from "./fragmentation-needed.js";
import { checked, libc } from "./libc.js";
import type { VethEnd } from "./namespace.js";
import { PacedReader } from "./paced-reader.js";
import { EVERY_PROTOCOL, openPacketSocket, overrunsOf } from "./packet-socket.js";

const [SOL_SOCKET, SO_ATTACH_FILTER] = [1, 26];
const ETHERNET_BYTES = 14;
/** A veth takes a frame that is longer than its MTU allows by the room for a VLAN tag. */
const SLACK_BYTES = 4;
/** Enough for the headers that an ICMP error quotes. */
const HEAD_BYTES = 96;
const REST_MS = 10;

/**
 * A veth drops a frame that is too large for its far end, and tells nobody. This counts those frames and tells their
 * sender the MTU. The kernel picks them out, so other frames never reach this process.
 */
export class MtuGuard {
  private readonly reader: PacedReader;
  private readonly answering: number;
  private isOpen = true;

  constructor(
    sender: VethEnd,
    receiver: VethEnd,
    readonly mtu: number,
    dropped: (packets: number) => void,
  ) {
    this.answering = openPacketSocket(receiver.namespace, receiver.name, 0);
    try {
      const fd = openPacketSocket(sender.namespace, sender.name, EVERY_PROTOCOL, (opened) =>
        takeOnlyOutgoingOver(opened, ETHERNET_BYTES + mtu),
      );
      this.reader = new PacedReader(fd, REST_MS, (heads) => {
        dropped(heads.filter((head) => head.length > HEAD_BYTES).length + overrunsOf(fd));
        for (const head of heads) this.answer(head);
      });
    } catch (error) {
      closeSync(this.answering);
      throw error;
    }
  }

  close(): void {
    if (!this.isOpen) return;
    this.isOpen = false;
    this.reader.close();
    closeSync(this.answering);
  }

  private answer(head: Buffer): void {
    const answer = fragmentationNeeded(head, this.mtu);
    // An error that is pending since the interface was down fails one write.
    if (answer && libc().write(this.answering, answer, answer.length) < 0)
      libc().write(this.answering, answer, answer.length);
  }
}

/** A classic BPF program. It passes HEAD_BYTES of a frame that the veth still takes, and one more of one that it drops. */
function takeOnlyOutgoingOver(fd: number, frameBytes: number): void {
  const [LOAD_WORD, LOAD_LENGTH, IF_EQUAL, IF_GREATER, RETURN] = [0x20, 0x80, 0x15, 0x25, 0x06];
  const [PACKET_TYPE, OUTGOING] = [0xfffff004, 4];
  // A jump gives how many steps to skip if its test holds, and if not.
  const steps = [
    [LOAD_LENGTH, 0, 0, 0],
    [IF_GREATER, 0, 6, frameBytes],
    [LOAD_WORD, 0, 0, PACKET_TYPE],
    [IF_EQUAL, 0, 4, OUTGOING],
    [LOAD_LENGTH, 0, 0, 0],
    [IF_GREATER, 0, 1, frameBytes + SLACK_BYTES],
    [RETURN, 0, 0, HEAD_BYTES + 1],
    [RETURN, 0, 0, HEAD_BYTES],
    [RETURN, 0, 0, 0],
  ] as const;
  const code = steps.flatMap(([operation, yes, no, value]) => [operation | (yes << 16) | (no << 24), value]);
  // struct sock_fprog points to the program, so that must lie where no garbage collector moves it.
  const memory = koffi.alloc("uint32_t", code.length);
  try {
    koffi.encode(memory, "uint32_t", code, code.length);
    const program = Buffer.from(BigUint64Array.of(BigInt(steps.length), koffi.address(memory)).buffer);
    checked(libc().setsockopt(fd, SOL_SOCKET, SO_ATTACH_FILTER, program, program.length), "filter a packet socket");
  } finally {
    koffi.free(memory);
  }
}
