import { FrameTimer } from "#internal/libs/air/cell/frame-timer.js";
import { carrierOf } from "#libs/air";
import { systemClock } from "#libs/clock";
import { runInRealTime } from "#libs/linux";

// Prints the percentage of frames that the machine itself makes late: these have nothing to do. It takes seconds.
runInRealTime(process.pid);
const timer = new FrameTimer(systemClock, carrierOf().frameMs, () => true);
timer.wake();
setTimeout(() => {
  process.stdout.write(`${(100 * (timer.lateFrames + timer.skippedFrames)) / timer.frames}`, () => process.exit());
}, 1000 * Number(process.argv[2]));
