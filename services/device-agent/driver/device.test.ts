import { expect, test } from "vitest";
import { deviceApi, FaultKind, nodeApi } from "#libs/contracts";
import {
  ControlType,
  DeviceState,
  decodeControl,
  encodeControl,
  type Tlv,
  TlvType,
  words,
  wordTlv,
} from "#libs/i2400m";
import { Bench, deviceMessage, stateReport } from "../../../test/support/bench.js";
import { Level } from "../journal.js";
import { StateMachine } from "./stack-state.js";

const { StackState, DevicePhase, Pipe } = deviceApi;
const raw = (type: number, ...tlvs: Tlv[]) => encodeControl({ type, status: 0, tlvs }).bytes;
const states = (bench: Bench) => bench.log.match(/(?<=^STACK_STATE_)\w+/gm)?.join(" ");

test("the states of a boot and a crash are legal, and CONNECTING is among them (quirk 18)", async () => {
  const bench = await Bench.started({ prepare: (bench) => bench.journal.levels.set("stack", Level.events) });
  const up = "DOWN UNINITIALIZED RADIO_OFF READY SCANNING READY CONNECTING CONNECTED";
  bench.fault({ kind: FaultKind.CRASH });
  await bench.clock.elapse(10);
  expect(states(bench)).toBe(`${up} QUIESCING ${up}`);
});

test("a skipped state is passed through, and each unready state has its error", () => {
  const passed: unknown[] = [];
  const machine: StateMachine = new StateMachine(() => passed.push(machine.refusal("")?.errno ?? machine.state));
  expect(machine.refusal("")?.errno).toBe("EINVAL");
  for (const state of [StackState.UNINITIALIZED, StackState.CONNECTED, StackState.DOWN]) machine.moveTo(state);
  expect(passed).toEqual([
    "ENOMEDIUM",
    "ENOTCONN",
    StackState.RADIO_OFF,
    StackState.READY,
    StackState.CONNECTED,
    "ESHUTDOWN",
    "ENOMEDIUM",
  ]);
});

test.for([
  [DeviceState.deviceDisconnect, /leaving the bus/, { bus: 1 }],
  [99, /unknown state 99/, { warm: 1 }],
] as const)("firmware state %s has its own cause and reset (quirk 18)", async ([state, cause, resets]) => {
  const bench = await Bench.started();
  bench.inject(stateReport(wordTlv(TlvType.systemState, state)));
  await bench.clock.elapse(10);
  expect(bench.log).toMatch(cause);
  expect(bench.status).toMatchObject({ carrier: true, resets });
});

test.for([
  [{ kind: FaultKind.CRASH }, { warm: 0 }],
  [{ kind: FaultKind.STUCK_ROM }, { warm: 1, cold: 0 }],
  [{ kind: FaultKind.RESTART_AT_SECTION, section: 2 }, { warm: 0 }],
  [{ kind: FaultKind.DROP_REPLIES }, { warm: 0 }],
  [{ kind: FaultKind.DROP_REPLIES, count: 2 }, { warm: 1 }],
  [{ kind: FaultKind.DROP_REPLIES, count: 3 }, { cold: 1 }],
  [{ kind: FaultKind.LATE_REPLIES }, { warm: 0 }],
  [{ kind: FaultKind.LATE_REPLIES, delayMs: 60_000 }, { warm: 1 }],
  [{ kind: FaultKind.GARBLE_REPLIES }, { warm: 0 }],
  [{ kind: FaultKind.GARBLE_REPLIES, count: 4 }, { cold: 1 }],
  [{ kind: FaultKind.STALL }, { warm: 1, cold: 1, bus: 1 }],
  [{ kind: FaultKind.UNPLUG, durationMs: 2000 }, { warm: 0 }],
  [{ kind: FaultKind.RF_KILL, durationMs: 2000 }, { warm: 0 }],
] as const)("after %j the node is connected within 5 s", async ([fault, resets]) => {
  const bench = await Bench.started();
  // Just after the watchdog has looked, which is the worst time.
  await bench.clock.elapse(1001);
  bench.fault(fault);
  await bench.clock.elapse(5000);
  expect(bench.adapter.faults.list()).toEqual([]);
  expect(bench.isConnected).toBe(true);
  expect(bench.status.resets).toMatchObject(resets);
});

test.for([
  [{ kind: FaultKind.UNPLUG }, /not on its bus/],
  [{ kind: FaultKind.DROP_REPLIES, count: 1000 }, /did not answer/],
  [{ kind: FaultKind.GARBLE_REPLIES, count: 1000 }, /malformed/],
  [{ kind: FaultKind.RESTART_AT_SECTION, count: 1000 }, /restarted during section 1/],
] as const)("after %j the node says within 5 s why it has failed, and comes back later", async ([fault, cause]) => {
  const bench = await Bench.started();
  await bench.clock.elapse(1001);
  bench.fault(fault);
  await bench.clock.elapse(5000);
  expect(bench.station.summary()).toEqual({ state: nodeApi.NodeState.FAILED, reason: expect.stringMatching(cause) });
  await expect(bench.device.sendRaw(raw(ControlType.getState))).rejects.toMatchObject({ errno: "ENOMEDIUM" });
  bench.adapter.clearFaults();
  await bench.clock.elapse(30_000);
  expect(bench.isConnected).toBe(true);
});

test("a late reply is not taken for that of the next request of its type (quirk 20)", async () => {
  const bench = await Bench.started();
  bench.fault({ kind: FaultKind.LATE_REPLIES });
  const first = bench.device.sendRaw(raw(ControlType.rfControl, wordTlv(TlvType.radio, 9)));
  const second = bench.device.sendRaw(raw(ControlType.rfControl, wordTlv(TlvType.radio, 1)));
  await expect(bench.settle(first)).rejects.toMatchObject({ errno: "ETIMEDOUT" });
  expect(await bench.settle(second)).toMatchObject({ status: 0 });
});

test("a radio that does not follow its switch is an error (quirk 19)", async () => {
  const bench = await Bench.started();
  await bench.configure({ watchdog: false });
  bench.tamper = (bytes) => [
    bytes.includes(words(ControlType.rfControl))
      ? deviceMessage({ type: 1, bytes: raw(ControlType.rfControl) })
      : bytes,
  ];
  await expect(bench.configure({ radio: false })).rejects.toMatchObject({ errno: "ETIMEDOUT" });
});

test("the radio runs only while both switches allow it, and stays off across a crash", async () => {
  const bench = await Bench.started();
  const after = async (change: () => unknown) => {
    await change();
    await bench.clock.elapse(300);
    return [bench.status.state, bench.status.softwareRadio, bench.status.hardwareRadio];
  };
  expect(await after(() => bench.configure({ radio: false }))).toEqual([StackState.RADIO_OFF, false, true]);
  expect(await after(() => bench.fault({ kind: FaultKind.RF_KILL }))).toEqual([StackState.RADIO_OFF, false, false]);
  expect(await after(() => bench.fault({ kind: FaultKind.CRASH }))).toEqual([StackState.RADIO_OFF, false, false]);
  expect(await after(() => bench.configure({ radio: true }))).toEqual([StackState.RADIO_OFF, true, false]);
  expect(bench.station.summary().reason).toContain("hardware switch");
  expect(await after(() => bench.adapter.clearFaults())).toEqual([StackState.CONNECTED, true, true]);
});

test("operations that are asked for together take turns", async () => {
  const bench = await Bench.started();
  const { device } = bench;
  const outcomes = await bench.settle(
    Promise.all([
      device.sendRaw(raw(0x5201)),
      device.reset("warm"),
      device.reset("cold"),
      device.sendRaw(raw(0x5299)),
      device.reset("bus"),
    ]),
  );
  expect(outcomes).toMatchObject([{ status: 0 }, undefined, undefined, { status: 2 }, undefined]);
  expect(bench.status).toMatchObject({ boots: 4, resets: { warm: 1, cold: 1, bus: 1 } });
});

test("a connected adapter loses its firmware in a suspend, and resumes from the cached image", async () => {
  const bench = await Bench.started();
  await bench.settle(bench.device.suspend());
  bench.files = ["the disk is asleep"];
  await bench.clock.elapse(60_000);
  expect(bench.status).toMatchObject({
    state: StackState.DOWN,
    phase: DevicePhase.SUSPENDED,
    carrier: false,
    boots: 1,
  });
  await expect(bench.device.suspend()).rejects.toMatchObject({ errno: "ENOMEDIUM" });
  await bench.settle(bench.device.resume());
  expect([bench.isConnected, bench.status.boots, bench.log]).toEqual([true, 2, ""]);
  await expect(bench.device.resume()).rejects.toMatchObject({ errno: "EALREADY" });
});

test("an idle adapter keeps its firmware and its connection through a suspend", async () => {
  const bench = await Bench.started();
  await bench.configure({ idleTimeoutMs: 100 });
  await bench.clock.elapse(200);
  expect([bench.status.boots, bench.air.joins.length]).toEqual([2, 2]);
  await bench.settle(bench.device.suspend());
  await bench.clock.elapse(10_000);
  await bench.settle(bench.device.resume());
  expect([bench.isConnected, bench.status.boots, bench.air.joins.length]).toEqual([true, 2, 2]);
});

test("firmware that is ready for power save is told to enter it", async () => {
  const bench = await Bench.started({ prepare: (bench) => bench.air.cells.pop() });
  bench.inject(deviceMessage({ type: 1, bytes: raw(ControlType.powerSaveReady) }));
  await bench.clock.elapse(0);
  expect(bench.requests.at(-1)).toMatchObject({ type: ControlType.enterPowerSave, tlvs: [[144, words(1)]] });
});

test("the pipes carry the echo, replies, reports and the trace", async () => {
  const bench = await Bench.started();
  await bench.configure({ echo: true });
  const pipes = bench.device.pipes.read(new AbortController().signal);
  await pipes.next();
  await bench.settle(bench.device.sendRaw(raw(ControlType.monitorControl, wordTlv(TlvType.monitor, 1))));
  bench.fault({ kind: FaultKind.RF_KILL });
  await bench.clock.elapse(0);
  expect((await pipes.next()).value.items.map(({ pipe, data }) => [pipe, decodeControl(data).type])).toEqual([
    [Pipe.ECHO, 0x5605],
    [Pipe.CONTROL, 0x5605],
    [Pipe.CONTROL, 0xd002],
    [Pipe.TRACE, 0xd003],
  ]);
});
