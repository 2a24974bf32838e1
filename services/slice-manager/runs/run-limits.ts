import { isAbsolute } from "node:path";
import { authApi, type runApi, type UserRecord } from "#libs/contracts";
import { runLimitsOf } from "#libs/radio";
import { exhausted, forbidden, invalid } from "#libs/refusals";
import { count } from "#libs/units";

/** Throws unless a user, who has `held` runs, may begin this one. */
export function requireWithinLimits(user: UserRecord, held: number, request: runApi.BeginRunRequest): void {
  const { cells, nodes, slices, seconds } = request;
  if (cells.length === 0 || nodes.length === 0 || slices === 0)
    throw invalid("MISSING_FIELD", "a run needs a cell, a node and a slice; give at least one of each");
  const { runs, runNodes, runCells, runSeconds } = runLimitsOf(user);
  const { slices: mostSlices = Infinity, clients = Infinity } = user.limits ?? {};
  const refuse = (cause: string, mend: string): Error =>
    exhausted("USER_LIMIT", `${cause}; ${mend}ask an administrator`);
  if (held >= runs)
    throw refuse(
      `${user.name} may have ${count(runs, "run")} at once, and has ${held}`,
      held > 0 ? "let one end, or " : "",
    );
  const needs = [
    [nodes.length, Math.min(runNodes, clients), "node"],
    [cells.length, runCells, "cell"],
    [slices, Math.min(runNodes, mostSlices), "slice"],
    [seconds, runSeconds, "second"],
  ] as const;
  for (const [asked, most, what] of needs) {
    if (asked > most)
      throw refuse(
        `the run needs ${count(asked, what)}, and a run of ${user.name}'s may have ${most}`,
        "use fewer, or ",
      );
  }
  for (const cell of cells) requireOwnScheduler(user, cell);
}

export function requireOwnScheduler({ role }: Pick<UserRecord, "role">, { settings }: runApi.RunCell): void {
  if (role !== authApi.Role.USER || !isAbsolute(settings?.scheduler ?? "")) return;
  throw forbidden(
    "WRONG_ROLE",
    "a scheduler module runs inside the emulator, so only an administrator may give one; use simulate, or run --private",
  );
}
