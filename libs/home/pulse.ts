import { Socket } from "node:net";

/** Names the descriptor on which the launcher asks a Node.js process whether it still runs. */
export const PULSE_VARIABLE = "AIRSLICE_PULSE_FD";

/** Echoes the launcher's questions, which takes a working event loop. The process outlives a launcher that is gone. */
export function answerLauncher(): void {
  const fd = Number(process.env[PULSE_VARIABLE]);
  if (!fd) return;
  delete process.env[PULSE_VARIABLE];
  const socket = new Socket({ fd }).on("error", () => {}).unref();
  socket.on("data", (question) => socket.write(question));
}
