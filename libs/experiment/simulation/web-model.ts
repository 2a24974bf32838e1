import { requestsOf } from "../plan/departures.js";
import { Sender } from "./packets.js";
import { HEADER_BYTES, type SourceParts, startTcpModel, stopOf } from "./tcp-model.js";

/** A client that has no answer asks again after this long, and then after twice as long each time. */
const FIRST_RETRY_MS = 1000;
const REQUEST_BYTES = HEADER_BYTES + 8;

/** One transfer after another, each with a handshake, a request, and TCP's stand-in. */
export function startWebModel(parts: SourceParts): void {
  const { clock, stream, recording } = parts;
  const log = recording.logOf(stream);
  const nextRequest = requestsOf(stream);
  let underWay: { readonly startMs: number; readonly bytes: number } | undefined;
  const end = (endMs: number | undefined): void => {
    if (underWay) log.transferred({ ...underWay, endMs }, endMs ?? stopOf(parts));
    underWay = undefined;
  };
  const think = (): void => {
    const { thinkMs, bytes } = nextRequest();
    clock.after(thinkMs, () => {
      if (clock.nowMs() >= stopOf(parts)) return;
      underWay = { startMs: clock.nowMs(), bytes };
      fetch(parts, bytes, () => {
        end(clock.nowMs());
        think();
      });
    });
  };
  think();
  clock.after(stream.stopMs - clock.nowMs(), () => end(undefined));
  // The run's end may come before the stream's stop.
  log.onFinish = () => end(undefined);
}

function fetch(parts: SourceParts, bytes: number, done: () => void): void {
  const { clock, wire, stream } = parts;
  let [isConnected, isServed, hasData] = [false, false, false];
  const progress = (leftBytes: number): void => {
    hasData = true;
    if (leftBytes === 0) done();
  };
  const requests = new Sender(wire, { stream, isAnswer: true, bytes: REQUEST_BYTES }, () => {
    if (!isServed) startTcpModel(parts, { bytes, progress });
    isServed = true;
  });
  const synAcks = new Sender(wire, { stream, bytes: HEADER_BYTES }, () => {
    if (!isConnected) requests.send(0, 0);
    isConnected = true;
  });
  const syns = new Sender(wire, { stream, isAnswer: true, bytes: HEADER_BYTES }, () => synAcks.send(0, 0));
  const ask = (retryMs: number): void => {
    if (hasData || clock.nowMs() >= stopOf(parts)) return;
    (isConnected ? requests : syns).send(0, 0);
    clock.after(retryMs, () => ask(2 * retryMs));
  };
  ask(FIRST_RETRY_MS);
}
