import { Socket } from "node:net";

/** Names the descriptor on which the launcher asks a Node.js process whether it still runs. */
export const PULSE_VARIABLE = "AIRSLICE_PULSE_FD";

/** What a service writes there once it is healthy, so that the launcher need not ask again and again. */
export const STARTED = "!";

/**
 * Echoes the launcher's questions, which takes a working event loop. The process outlives a launcher that is gone.
 * Returns what tells the launcher that the start is over.
 */
export function answerLauncher(): () => void {
  const fd = Number(process.env[PULSE_VARIABLE]);
  if (!fd) return () => {};
  delete process.env[PULSE_VARIABLE];
  const socket = new Socket({ fd }).on("error", () => {}).unref();
  socket.on("data", (question) => socket.write(question));
  return () => void socket.write(STARTED);
}
