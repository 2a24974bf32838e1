import { type Command, Option } from "commander";
import { action, wantsJson } from "../../action.js";
import { notEmpty } from "../../arguments.js";
import { withAirOptions } from "../radio/air-options.js";
import { withFrameOptions } from "../radio/frame-options.js";
import { place, positive, whole } from "../radio/radio-arguments.js";
import { addFileOptions, addReadingOptions, addUplinkOptions } from "../radio/trace-options.js";
import type { ShellOptions } from "./shell-session.js";

/** These are the keys of an experiment file, which reads and checks their values. */
export function addShellCommand(program: Command): void {
  const shell = program
    .command("shell [command...]")
    .usage("[options] [-- <command...>]")
    .description(
      "run a command of this machine, or a shell, behind an emulated link; $AIRSLICE_HOST is this machine's loopback",
    )
    .option("--neighbours <count>", "add this many clients of another slice, which saturate the cell", whole, 0)
    .addOption(new Option("--neighbors <count>").argParser(whole).hideHelp())
    .option("--out <folder>", "an empty or new folder for tables and a report", notEmpty)
    .option("--quiet", "print no summary");

  shell
    .optionsGroup("Channel:")
    .option("--cinr <dB>", "a fixed CINR, from -10 to 53; WiMAX needs 5 (default: 30)")
    .option("--position <X,Y>", "a place, in metres from the mast", place);
  addFileOptions(shell)
    .option("--loop", "repeat the route or the trace")
    .option("--shadowing <dB>", "with a place or route: the standard deviation of shadowing")
    .option("--doppler <Hz>", "fade, with this largest Doppler shift")
    .option("--rician-k <dB>", "with --doppler: the strength of a direct path")
    .option("--block-errors <percent>", "lose this part of all blocks, whatever the CINR")
    .option("--seed <number>", "for shadowing, fading, block errors and jitter", whole);

  addUplinkOptions(addReadingOptions(shell));

  withFrameOptions(shell.optionsGroup("Cell:"), { asText: true })
    .option("--delay <ms>", "the backhaul's delay, each way")
    .option("--jitter <ms>", "vary each packet's delay evenly by up to this much, either way")
    .option(
      "--scheduler <name>",
      '"slices", "none", "vnts", "nvs", "static", "priority", or a scheduler module\'s file',
      notEmpty,
    )
    .option("--power <dBm>", "the transmit power")
    .option("--frequency <kHz>", "the centre frequency", positive);

  withAirOptions(shell)
    .optionsGroup("Your slice:")
    .option("--share <percent>", "its share of the cell (default: all, or half beside neighbours)")
    .option("--cap", "never borrow idle airtime")
    .option("--maximum <percent>", "borrow up to this much of the cell")
    .option("--dedicated <percent>", "never lend this much of the cell")
    .option("--mcs <mcs>", "a fixed MCS: qpsk-1/2 to 64qam-5/6, or an index of NR's")
    .option("--queue <kind>", "codel (the default) or tail-drop")
    .option("--queue-size <size>", "in packets, such as 100, or bytes, such as 64K")
    .option("--ecn", "let CoDel mark ECN-capable packets instead of dropping them")
    .option("--l4s <ms>", "mark ECT(1) packets that have waited longer than this");

  shell.action(
    action(async (command: string[], options: ShellOptions) =>
      (await import("./shell-session.js")).shellSession(command, options, wantsJson(program)),
    ),
  );
}
