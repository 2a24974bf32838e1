import type { Command } from "commander";
import type { radioApi, Testbed } from "#libs/client";
import { type Result, testbedAction } from "../action.js";
import { decimal, notEmpty, sliceOption } from "../arguments.js";
import { counters, fields, mcsText, percent, table } from "../text.js";

interface ShareOptions {
  slice: string;
  client?: string;
  cap?: boolean;
}

export function addRadioCommands(program: Command): void {
  const radio = program.command("radio").description("divide the airtime, and see how it is used");

  radio
    .command("share")
    .description("set a slice's share of the cell, or a client's share of its slice")
    .argument("<percent>", '0 to 100, or "none" for an equal part of what is left', parseShare)
    .addOption(sliceOption())
    .option("--client <msid>", "set this client's share", notEmpty)
    .option("--cap", "never borrow idle airtime")
    .action(testbedAction(setShare));

  radio
    .command("show")
    .description("show a slice's airtime and links")
    .addOption(sliceOption())
    .action(testbedAction(show));
}

function parseShare(text: string): number | "none" {
  return text === "none" ? text : decimal("%", "70")(text);
}

function allotmentText(allotment: radioApi.Allotment | undefined): string {
  const asked = allotment?.asked;
  const askedText = asked ? `${percent(asked.percent)}${asked.capped ? " capped" : ""}` : "none";
  return `asked ${askedText}, granted ${percent(allotment?.grantedPercent ?? 0)}`;
}

async function setShare(
  { radio }: Testbed,
  asked: number | "none",
  { slice, client, cap }: ShareOptions,
): Promise<Result> {
  if (asked === "none" && cap) throw new Error("--cap needs a share; give a percentage");
  const share = asked === "none" ? undefined : { percent: asked, capped: cap };
  const { allotment } = await radio.setRadioResource({ slice, msid: client, share });
  return { value: allotment, text: `${client ?? slice}: ${allotmentText(allotment)}` };
}

async function show({ radio }: Testbed, { slice }: { slice: string }): Promise<Result> {
  const [resource, { clients }] = await Promise.all([
    radio.getSliceResource({ slice }),
    radio.getAllClientsInfo({ slice }),
  ]);
  const summary = fields({
    share: allotmentText(resource.allotment),
    ...Object.fromEntries(
      resource.cells.map(({ cell, downlink, uplink }) => [
        cell,
        `measured ${percent(downlink?.measuredPercent ?? 0)} down, ${percent(uplink?.measuredPercent ?? 0)} up`,
      ]),
    ),
    "switch drops": counters(resource.switchDrops),
  });
  const rows = clients.flatMap((client) =>
    (["downlink", "uplink"] as const).map((direction) => {
      const link = client[direction];
      const airtime = link ? percent(link.airtime?.measuredPercent ?? 0) : "";
      return [
        client.msid,
        direction,
        allotmentText(client.allotment),
        client.cinrDb ?? "",
        mcsText(link?.mcs),
        airtime,
        counters(link?.drops ?? {}),
      ];
    }),
  );
  const links = table(["CLIENT", "LINK", "SHARE OF SLICE", "CINR dB", "MCS", "AIRTIME", "DROPS"], rows);
  return { value: { ...resource, clients }, text: `${summary}\n\n${links}` };
}
