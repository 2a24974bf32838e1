import { Argument, type Command, InvalidArgumentError } from "commander";
import { deviceApi } from "#libs/client";
import { type Channel, hex32 } from "#libs/i2400m";
import { progress } from "../../action.js";
import { onOrOff } from "../../arguments.js";
import { channelList, channelsText } from "./channels.js";
import { allFields, assignments, eachNode, plainWord, watchNodes, wholeNumber } from "./node-actions.js";

const RESETS = { warm: deviceApi.ResetKind.WARM, cold: deviceApi.ResetKind.COLD, bus: deviceApi.ResetKind.BUS };

interface SetOptions {
  idleTimeout?: number;
  reorder?: boolean;
  barkers?: string;
  echo?: boolean;
  watchdog?: boolean;
  channels?: Channel[];
}

async function status(response: Promise<{ device: deviceApi.Device | undefined }>): Promise<deviceApi.Device> {
  return deviceApi.Device.create((await response).device);
}

function readable(settings: Partial<deviceApi.DeviceSettings> | undefined): object {
  return { ...settings, channels: channelsText(settings?.channels) };
}

function brief({ state, phase, firmwareState, reason, progress: boot }: deviceApi.Device): string {
  const detail = boot
    ? `${boot.file}, ${boot.sectionsSent} of ${boot.sections} sections`
    : reason || `the firmware's state is "${firmwareState}"`;
  return `${plainWord(state)} (${plainWord(phase)}): ${detail}`;
}

function hexBytes(text: string): Buffer {
  const digits = text.replace(/^0x|[\s:]/gi, "");
  if (/^([0-9a-f]{2})+$/i.test(digits)) return Buffer.from(digits, "hex");
  throw new InvalidArgumentError("Give whole bytes in hex, such as 015200000001000000000000.");
}

async function* unbatched<Batch extends { missed: number }, Item>(
  batches: AsyncIterable<Batch>,
  itemsOf: (batch: Batch) => Item[],
): AsyncGenerator<Item> {
  for await (const batch of batches) {
    if (batch.missed > 0) progress(`Missed ${batch.missed} by reading too slowly.`);
    yield* itemsOf(batch);
  }
}

export function addDeviceCommands(program: Command): void {
  const device = program.command("device").description("operate the driver of nodes' adapters");
  const command = (usage: string, description: string): Command => device.command(usage).description(description);

  command("show <nodes>", "show the state, firmware and settings").action(
    eachNode(
      ({ devices }, node) => status(devices.getDevice({ node })),
      (shown) =>
        allFields({
          ...shown,
          bootBarker: hex32(shown.bootBarker),
          settings: readable(shown.settings),
          channelPlan: channelsText(shown.channelPlan),
        }),
    ),
  );
  command("radio <nodes>", "set the software RF kill switch")
    .argument("<on|off>", "whether the radio may run", onOrOff)
    .action(eachNode(({ devices }, node, on: boolean) => status(devices.setRadio({ node, on })), brief));
  command("reset <nodes>", "reset the adapter, and boot it again")
    .addArgument(new Argument("[kind]").choices(Object.keys(RESETS)).default("warm"))
    .action(
      eachNode(
        ({ devices }, node, kind: keyof typeof RESETS) => status(devices.resetDevice({ node, kind: RESETS[kind] })),
        brief,
      ),
    );
  command("suspend <nodes>", "put the adapter in power save").action(
    eachNode(({ devices }, node) => status(devices.suspendDevice({ node })), brief),
  );
  command("resume <nodes>", "end a suspend").action(
    eachNode(({ devices }, node) => status(devices.resumeDevice({ node })), brief),
  );

  command("set <nodes>", "change the driver's settings, and show them")
    .option(
      "--channels <list>",
      'the channel plan in MHz, such as 2590/10,2600/5; "cells" follows the cells',
      channelList,
    )
    .option(
      "--idle-timeout <ms>",
      "0 for never, or 100 to 300000 in steps of 100; resets the adapter",
      wholeNumber("ms", "5000"),
    )
    .option("--reorder <on|off>", "whether the host puts packets in order; resets the adapter", onOrOff)
    .option("--barkers <list>", 'the boot barkers, such as "hw,0x12345678"')
    .option("--echo <on|off>", "copy raw messages to the echo pipe", onOrOff)
    .option("--watchdog <on|off>", "reset an adapter that falls silent", onOrOff)
    .action(
      eachNode(
        async ({ devices }, node, { idleTimeout, barkers, channels, ...switches }: SetOptions) => {
          const request = {
            node,
            idleTimeoutMs: idleTimeout,
            bootBarkers: barkers,
            channelPlan: channels && { channels },
            ...switches,
          };
          return { ...(await status(devices.configureDevice(request))).settings };
        },
        (settings) => allFields(readable(settings)),
      ),
    );

  command("stats <nodes>", "show the RX and TX statistics, and the drops")
    .option("--clear", "zero them afterwards")
    .action(eachNode(({ devices }, node, { clear }: { clear?: boolean }) => devices.getStatistics({ node, clear })));
  command("debug <nodes> [module=level...]", "set debug levels from 0 to 8, and show them").action(
    eachNode(({ devices }, node, words: string[]) => {
      const levels = Object.entries(assignments(words)).map(([module, level]) => [module, wholeNumber("", "3")(level)]);
      return devices.setDebugLevels({ node, levels: Object.fromEntries(levels) });
    }),
  );
  command("send <nodes>", "send a raw control message, and show the reply")
    .argument("<hex>", "the message, with its 12-byte header", hexBytes)
    .action(eachNode(({ devices }, node, message: Buffer) => devices.sendMessage({ node, message })));

  watchNodes(
    command("watch <nodes>", "print each change of state, and the progress of boots"),
    ({ devices }, node, signal) =>
      unbatched(devices.watchDevice({ node }, { signal }), (change) => [deviceApi.Device.create(change.device)]),
    brief,
  );
  watchNodes(
    command("messages <nodes>", "print the control, echo and trace pipes"),
    ({ devices }, node, signal) => unbatched(devices.watchMessages({ node }, { signal }), ({ messages }) => messages),
    ({ pipe, data }) => `${plainWord(pipe)} ${Buffer.from(data).toString("hex")}`,
  );
  watchNodes(
    command("log <nodes>", "print the log of the driver and the connection manager").option(
      "--follow",
      "go on with new lines",
    ),
    ({ devices }, node, signal, options: { follow?: boolean; for?: number }) => {
      const follow = options.follow || options.for !== undefined;
      return unbatched(devices.readLog({ node, follow }, { signal }), ({ lines }) => lines);
    },
    ({ unixMs, module, text }) => `${new Date(unixMs).toISOString()} ${module}: ${text}`,
  );
}
