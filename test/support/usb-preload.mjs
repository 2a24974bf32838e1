// For NODE_OPTIONS. In device-agent, a 6x50 is at USB port 1-4.2 for as long as the socket USB_ADAPTER_SOCKET answers.
import { existsSync } from "node:fs";
import { connect } from "node:net";

if (process.argv[1]?.endsWith("device-agent/main.js")) {
  const { plug } = await import("./fake-libusb.mjs");
  const { systemClock: clock } = await import("#libs/clock");
  const path = process.env.USB_ADAPTER_SOCKET;
  let device;
  setInterval(() => {
    if (device?.wire || !existsSync(path)) return;
    device = plug({ port: "1-4.2", id: "8086:0188", layout: "6x50", clock, connect: () => connect(path) });
  }, 50).unref();
}
