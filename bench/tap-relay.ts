import { constants, openSync } from "node:fs";
import koffi from "koffi";
import { checked, libc } from "#internal/libs/linux/libc.js";

// The least that Node.js can do for a packet: read it from one TAP interface and write it to another.

const [TUNSETIFF, TAP_WITHOUT_PACKET_INFO] = [0x400454ca, 0x1002];
const frame = Buffer.alloc(65536);

function openTap(name: string): number {
  const fd = openSync("/dev/net/tun", constants.O_RDWR | constants.O_NONBLOCK);
  const request = Buffer.alloc(40);
  request.write(name);
  request.writeUInt16LE(TAP_WITHOUT_PACKET_INFO, 16);
  checked(libc().ioctl(fd, TUNSETIFF, request), `create ${name}`);
  return fd;
}

function relay(from: number, to: number): ReturnType<typeof koffi.node.poll> {
  const { read, write } = libc();
  return koffi.node.poll(from, { readable: true }, () => {
    for (let bytes = read(from, frame, frame.length); bytes > 0; bytes = read(from, frame, frame.length))
      write(to, frame, bytes);
  });
}

const [near, far] = [openTap("near"), openTap("far")];
const polls = [relay(near, far), relay(far, near)];
process.stdout.write("ready\n");
process.stdin.resume().on("end", () => {
  for (const poll of polls) poll.close();
});
