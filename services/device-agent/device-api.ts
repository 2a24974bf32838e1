import { isDeepStrictEqual } from "node:util";
import { deviceApi, faultApi } from "#libs/contracts";
import { decodeControl, isIdleTimeout, isReport, parseBootBarkers, USB, WireError } from "#libs/i2400m";
import { invalid, notNow, quoted } from "#libs/refusals";
import { type Api, api, required } from "#libs/service-kit";
import { parsePlan } from "./connection/channel-plan.js";
import { radioBlock } from "./connection/manager.js";
import type { Reset } from "./driver/loader.js";
import type { EmulatedAdapters } from "./emulated-adapters.js";
import { DRIVER_MODULES, Level } from "./journal.js";
import type { NodeAccess } from "./node-access.js";
import type { RunningNode } from "./node-host.js";

const { ResetKind } = deviceApi;
const RESETS: Partial<Record<deviceApi.ResetKind, Exclude<Reset, "none">>> = {
  [ResetKind.UNSPECIFIED]: "warm",
  [ResetKind.WARM]: "warm",
  [ResetKind.COLD]: "cold",
  [ResetKind.BUS]: "bus",
};

function wellFormed<T>(reason: string, parse: () => T): T {
  try {
    return parse();
  } catch (error) {
    throw error instanceof WireError ? invalid(reason, error.message) : error;
  }
}

function parseRequest(message: Uint8Array): Buffer {
  const bytes = Buffer.from(message);
  if (bytes.length > USB.maxPayloadBytes)
    throw invalid("BAD_MESSAGE", `the message is too long; send at most ${USB.maxPayloadBytes} bytes`);
  if (isReport(wellFormed("BAD_MESSAGE", () => decodeControl(bytes)))) {
    throw invalid("BAD_MESSAGE", "a type of 0x8000 or more is a report, which only the adapter sends; send a request");
  }
  return bytes;
}

export function deviceService(access: NodeAccess): Api {
  /** A call that answers with the device's status. */
  const withStatus = <Request extends { node: string }>(operate: (node: RunningNode, request: Request) => unknown) =>
    access.unary(async (node, request: Request) => {
      await operate(node, request);
      return { device: node.station.device.status() };
    });

  return api(deviceApi.DeviceServiceDefinition, "user", {
    getDevice: withStatus(() => {}),
    watchDevice: access.stream(async function* ({ station: { device } }, signal) {
      let last: deviceApi.Device | undefined;
      for await (const { items, missed } of device.changes.read(signal, () => [device.status()])) {
        const changed = items.filter((status, index) => !isDeepStrictEqual(status, items[index - 1] ?? last));
        last = items.at(-1);
        yield* changed.map((status, index) => ({ device: status, missed: index === 0 ? missed : 0 }));
      }
    }),
    configureDevice: withStatus(({ station }, { node: _, channelPlan, ...given }: deviceApi.ConfigureDeviceRequest) => {
      const { idleTimeoutMs = 0, bootBarkers = "hw" } = given;
      if (!isIdleTimeout(idleTimeoutMs)) {
        throw invalid(
          "BAD_TIMEOUT",
          `${idleTimeoutMs} ms is no idle timeout; give 0, or 100 to 300000 in steps of 100`,
        );
      }
      wellFormed("BAD_BARKERS", () => parseBootBarkers(bootBarkers));
      const channels = channelPlan && parsePlan(channelPlan.channels);
      const change = Object.fromEntries(
        Object.entries({ ...given, channels }).filter(([, value]) => value !== undefined),
      );
      return station.settings.update((draft) => Object.assign(draft.device, change));
    }),
    setRadio: withStatus(({ station }, { on }: deviceApi.SetRadioRequest) => {
      station.device.requireReady();
      return station.settings.update((draft) => {
        const block = on && radioBlock(draft);
        if (block) throw notNow("RADIO_BLOCKED", `the connection manager keeps the radio off: ${block}`);
        draft.device.radio = on;
      });
    }),
    resetDevice: withStatus(({ station }, { kind }: deviceApi.ResetDeviceRequest) => {
      const reset = RESETS[kind];
      if (!reset) throw invalid("BAD_RESET", "unknown kind of reset; give warm, cold or bus");
      return station.device.reset(reset);
    }),
    suspendDevice: withStatus(({ station }) => station.device.suspend()),
    resumeDevice: withStatus(({ station }) => station.device.resume()),
    sendMessage: access.unary(async ({ station }, { message }: deviceApi.SendMessageRequest) => {
      const { bytes, status } = await station.device.sendRaw(parseRequest(message));
      return { reply: bytes, status };
    }),
    watchMessages: access.stream(async function* ({ station }, signal) {
      for await (const { items, missed } of station.device.pipes.read(signal)) yield { messages: items, missed };
    }),
    getStatistics: access.unary(({ station, wmx0 }, { clear }: deviceApi.GetStatisticsRequest) => {
      const { rx, tx } = station.device.counters;
      const { drops } = wmx0;
      if (clear) wmx0.drops = {};
      return { rx: rx.read(clear), tx: tx.read(clear), drops };
    }),
    getRadioInfo: access.unary(async ({ station: { device } }) => {
      if (!device.status().carrier) return { state: device.state };
      const { id, ...signal } = await device.operate((firmware) => firmware.linkStatus());
      return { state: device.state, link: { baseStationId: id, ...signal } };
    }),
    setDebugLevels: access.unary(({ station: { journal } }, { levels }: deviceApi.SetDebugLevelsRequest) => {
      const wanted = Object.entries(levels).map(([name, level]) => {
        const module = DRIVER_MODULES.find((known) => known === name);
        if (!module) throw invalid("BAD_MODULE", `${quoted(name)} is not a module; give ${DRIVER_MODULES.join(", ")}`);
        if (level > Level.bytes) throw invalid("BAD_LEVEL", `${level} is not a debug level; give 0 to ${Level.bytes}`);
        return { module, level };
      });
      for (const { module, level } of wanted) journal.levels.set(module, level);
      return { levels: Object.fromEntries(DRIVER_MODULES.map((module) => [module, journal.levels.get(module) ?? 0])) };
    }),
    readLog: access.stream(async function* ({ station: { journal } }, signal, { follow }: deviceApi.ReadLogRequest) {
      for await (const { items, missed } of journal.feed.read(signal, () => [...journal.lines])) {
        yield { lines: items, missed };
        if (!follow) return;
      }
    }),
  });
}

export function faultService(access: NodeAccess, emulator: EmulatedAdapters): Api {
  function emulated({ msid, usbPort }: RunningNode): string {
    if (!usbPort) return msid;
    throw notNow(
      "NOT_EMULATED",
      `the adapter at USB port ${usbPort} is real, and has no fault switches; use an emulated node`,
    );
  }

  return api(faultApi.FaultServiceDefinition, "user", {
    injectFault: access.unary((node, { fault }: faultApi.InjectFaultRequest) =>
      emulator.switchFaults({ msid: emulated(node), inject: required(fault, "fault") }),
    ),
    clearFaults: access.unary((node) => emulator.switchFaults({ msid: emulated(node), clear: true })),
    listFaults: access.unary((node) => emulator.switchFaults({ msid: emulated(node) })),
  });
}
