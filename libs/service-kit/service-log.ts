import { destination, type Logger, pino } from "pino";
import { currentRequestId } from "#libs/rpc";

const MAX_UNWRITTEN_BYTES = 1024 * 1024;

export function serviceLog(name: string): Logger {
  // A full disk costs log lines, never the service.
  const output = destination({ sync: true, maxLength: MAX_UNWRITTEN_BYTES }).on("error", () => {});
  const level = process.env.AIRSLICE_LOG_LEVEL || "info";
  return pino({ name, level, base: { pid: process.pid }, mixin: () => ({ requestId: currentRequestId() }) }, output);
}
