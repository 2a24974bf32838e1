import { deviceApi } from "#libs/contracts";
import { DeviceState } from "#libs/i2400m";
import { DeviceError, type Errno } from "./errors.js";

type StackState = deviceApi.StackState;
const { NULL, DOWN, QUIESCING, UNINITIALIZED, RADIO_OFF, READY, SCANNING, CONNECTING, CONNECTED } =
  deviceApi.StackState;

const MOVES: Partial<Record<StackState, readonly StackState[]>> = {
  [NULL]: [DOWN],
  [DOWN]: [QUIESCING, UNINITIALIZED, RADIO_OFF],
  [QUIESCING]: [DOWN],
  [UNINITIALIZED]: [QUIESCING, RADIO_OFF],
  [RADIO_OFF]: [QUIESCING, READY],
  [READY]: [QUIESCING, RADIO_OFF, SCANNING, CONNECTING, CONNECTED],
  [SCANNING]: [QUIESCING, RADIO_OFF, READY, CONNECTING, CONNECTED],
  [CONNECTING]: [QUIESCING, RADIO_OFF, READY, SCANNING, CONNECTED],
  [CONNECTED]: [QUIESCING, RADIO_OFF, READY],
};

const UNREADY: Partial<Record<StackState, readonly [Errno, string]>> = {
  [NULL]: ["EINVAL", "the device is not registered"],
  [DOWN]: ["ENOMEDIUM", "the device is down"],
  [UNINITIALIZED]: ["ENOTCONN", "the device is not initialised yet"],
  [QUIESCING]: ["ESHUTDOWN", "the device is shutting down"],
};

const FIRMWARE_STATES: readonly (readonly [StackState, readonly number[]])[] = [
  [UNINITIALIZED, [DeviceState.uninitialised, DeviceState.init, DeviceState.production, DeviceState.config]],
  [RADIO_OFF, [DeviceState.rfOff, DeviceState.rfShutdown]],
  [READY, [DeviceState.ready, DeviceState.standby, DeviceState.sleepActive]],
  [SCANNING, [DeviceState.scan, DeviceState.outOfZone]],
  [CONNECTING, [DeviceState.connecting, DeviceState.wimaxConnected]],
  [CONNECTED, [DeviceState.dataPathConnected, DeviceState.idle, DeviceState.disconnecting]],
];

/** Undefined for a state in which the firmware cannot go on. */
export function stackStateOf(firmwareState: number): StackState | undefined {
  return FIRMWARE_STATES.find(([, states]) => states.includes(firmwareState))?.[0];
}

/** Makes legal transitions only: where the firmware skips a state, it passes through that state. */
export class StateMachine {
  state: StackState = NULL;

  constructor(private readonly entered: (state: StackState) => void) {}

  moveTo(target: StackState): void {
    for (const state of route(this.state, target)) {
      this.state = state;
      this.entered(state);
    }
  }

  /** The error of the present state, if it is one of the unready ones. */
  refusal(why: string): DeviceError | undefined {
    const unready = UNREADY[this.state];
    return unready && new DeviceError(unready[0], `${unready[1]}: ${why}`);
  }
}

function route(from: StackState, to: StackState): StackState[] {
  const routes = new Map<StackState, StackState[]>([[from, []]]);
  for (const [state, steps] of routes) {
    if (state === to) return steps;
    for (const next of MOVES[state] ?? []) if (!routes.has(next)) routes.set(next, [...steps, next]);
  }
  throw new RangeError(`no transitions lead from ${from} to ${to}`);
}
