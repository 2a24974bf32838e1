import { addUpCommand } from "./commands/testbed/up.js";
import { rootCommand, runCommand } from "./root-command.js";

// `airslice up` alone. Nothing of a testbed starts until this has loaded, so it does without the other commands and gRPC.
const program = rootCommand();
addUpCommand(program);
runCommand(program);
