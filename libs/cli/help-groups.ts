import { type Command, Help } from "commander";

/** The commands of `airslice --help` by task, in the order in which a new user needs them. */
export const HELP_GROUPS: Readonly<Record<string, readonly string[]>> = {
  "Get started:": ["doctor", "demo", "shell", "help"],
  "Run experiments:": ["simulate", "run", "step", "runs", "trace", "schema"],
  "Start and stop a testbed:": ["up", "status", "console", "down"],
  "Make and use slices and nodes:": ["slice", "node", "client", "image"],
  "Set and watch the radio:": ["radio", "flow", "class", "cell", "channel", "capture"],
  "Control the nodes' adapters:": ["device", "conn", "fault", "firmware"],
  "Manage users and access:": ["user", "login", "logout", "profile"],
  "Operate a testbed:": ["logs", "events", "capacity", "backup", "restore", "recover", "site", "switch"],
};

/** Call it once the program has its commands, so that they do not inherit this order for their own subcommands. */
export function groupHelp(program: Command): void {
  const names = Object.values(HELP_GROUPS).flat();
  const headingOf = (command: Command): string =>
    Object.entries(HELP_GROUPS).find(([, group]) => group.includes(command.name()))?.[0] ?? "";
  const plain = new Help();
  program.configureHelp({
    ...program.configureHelp(),
    // Commander makes its `help` command on demand, and only this list has it.
    visibleCommands: (parent) =>
      plain
        .visibleCommands(parent)
        .map((command) => command.helpGroup(headingOf(command)))
        .sort((a, b) => names.indexOf(a.name()) - names.indexOf(b.name())),
    // By default, groups come in the order in which their commands were added.
    groupItems: (_added, visible, groupOf) => plain.groupItems(visible, visible, groupOf),
  });
}
