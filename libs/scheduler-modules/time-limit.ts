import { Session } from "node:inspector";
import { SchedulerFault } from "#libs/air";

/** The inspector evaluates only text, so the work is handed over in a global. */
const WORK = "airslice.timeLimit.work";
const EXPRESSION = `globalThis[Symbol.for("${WORK}")]()`;

let session: Session | undefined;

/**
 * Runs `work`, and returns false if it had to be stopped. V8 stops it wherever it is, and runs no `catch` or `finally`.
 *
 * The `timeout` of node:vm would do the same, but starts a thread for each call and waits for it to end. On a busy
 * machine that makes frames late. A session within the process opens no port, and answers before `post` returns.
 */
export function finishesWithin(limitMs: number, work: () => void): boolean {
  if (!session) {
    session = new Session();
    session.connect();
  }
  let refusal: Error | null = null;
  let outcome = (): boolean => {
    throw new Error(`cannot run a scheduler module under a time limit: ${refusal?.message}`);
  };
  Reflect.set(globalThis, Symbol.for(WORK), (): void => {
    outcome = () => false;
    try {
      work();
      outcome = () => true;
    } catch (error) {
      outcome = () => {
        throw error;
      };
    }
  });
  const { exit } = process;
  process.exit = refuseExit;
  session.post("Runtime.evaluate", { expression: EXPRESSION, timeout: limitMs }, (error) => {
    refusal = error;
  });
  process.exit = exit;
  Reflect.set(globalThis, Symbol.for(WORK), undefined);
  return outcome();
}

/** A module that gives up this way would end the emulator again after every restart. */
function refuseExit(): never {
  throw new SchedulerFault("called process.exit");
}
