import type { Command } from "commander";
import type { radioApi, Testbed } from "#libs/client";
import { type Result, testbedAction } from "../../action.js";
import { notEmpty, sliceOption } from "../../arguments.js";
import { table } from "../../text.js";
import { msidOf, nodeLabels, withNode } from "../nodes/node.js";
import { whole } from "./radio-arguments.js";

interface Options {
  slice: string;
  client?: string;
}

export function addClassCommands(program: Command): void {
  const serviceClass = program
    .command("class")
    .description("group flow types into service classes, and give them to clients");
  const aboutOne = (name: string, description: string): Command =>
    serviceClass.command(name).description(description).argument("<id>", "the class", whole).addOption(sliceOption());

  serviceClass
    .command("create")
    .description("make a class of flow types")
    .argument("<flow-ids...>", "from `airslice flow list`", (text, ids: number[] = []) => [
      ...ids,
      ...text.split(",").map(whole),
    ])
    .addOption(sliceOption())
    .action(testbedAction(create));

  serviceClass
    .command("list")
    .description("list a slice's classes, and who has them")
    .addOption(sliceOption())
    .action(testbedAction(list));

  aboutOne("install", "give the class's flows to all present and future clients, or to one")
    .option("--client <msid|node>", "only this client", notEmpty)
    .action(
      testbedAction(async (testbed, classId: number, { slice, client }: Options) =>
        done(
          "Installed",
          classId,
          testbed.radio.installServiceClass({ slice, classId, msid: await msidOf(testbed, client) }),
        ),
      ),
    );

  aboutOne("uninstall", "take the class's flows from all clients, or from one")
    .option("--client <msid|node>", "only this client", notEmpty)
    .action(
      testbedAction(async (testbed, classId: number, { slice, client }: Options) =>
        done(
          "Uninstalled",
          classId,
          testbed.radio.uninstallServiceClass({ slice, classId, msid: await msidOf(testbed, client) }),
        ),
      ),
    );

  aboutOne("delete", "delete a class that is not installed").action(
    testbedAction(({ radio }, classId: number, { slice }: Options) =>
      done("Deleted", classId, radio.deleteServiceClass({ slice, classId })),
    ),
  );
}

async function done(verb: string, id: number, call: Promise<unknown>): Promise<Result> {
  await call;
  return { value: { id }, text: `${verb} class ${id}.` };
}

async function create({ radio }: Testbed, flowIds: number[], { slice }: Options): Promise<Result> {
  const { serviceClass } = await radio.createServiceClass({ slice, flowIds });
  return { value: serviceClass, text: `Created class ${serviceClass?.id}.` };
}

async function list(testbed: Testbed, { slice }: Options): Promise<Result> {
  const { classes } = await testbed.radio.listServiceClasses({ slice });
  const nodes = await nodeLabels(testbed).catch(() => new Map<string, string>());
  const users = (one: radioApi.ClassInfo): string =>
    one.installedForSlice ? "every client" : one.installedMsids.map((msid) => withNode(msid, nodes)).join(" ");
  return {
    value: classes,
    text: table(
      ["ID", "FLOWS", "INSTALLED FOR"],
      classes.map((one) => [one.id, one.flowIds.join(" "), users(one)]),
    ),
  };
}
