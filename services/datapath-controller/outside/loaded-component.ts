import { AsyncLocalStorage } from "node:async_hooks";
import type { Logger } from "pino";
import type { switchApi } from "#libs/contracts";
import type {
  Component,
  ComponentContext,
  ComponentDefinition,
  ComponentEvents,
  Disposition,
  Handlers,
  Switch,
} from "#libs/openflow";
import { causeOf } from "#libs/rpc";

const HANDLER_TIMEOUT_MS = 2000;

/** Whose code is running, even in a timer or a promise that it has left behind. */
const running = new AsyncLocalStorage<LoadedComponent>();
let isCatchingStrays = false;

function catchStrays(log: Logger): void {
  if (isCatchingStrays) return;
  isCatchingStrays = true;
  const blame = (error: unknown): void => {
    const culprit = running.getStore();
    culprit?.failed(error);
    if (culprit) return;
    log.fatal({ err: error }, causeOf(error));
    process.exit(1);
  };
  process.on("uncaughtException", blame).on("unhandledRejection", blame);
}

/** A component, with a fence round it: what it throws is counted, and goes no further. */
export class LoadedComponent {
  readonly name: string;
  readonly dependsOn: readonly string[];
  readonly instance: Component;
  private readonly counts = { events: 0, stopped: 0, failures: 0, lastFailure: "" };

  /** Throws if the component refuses its arguments. */
  constructor(
    readonly spec: string,
    definition: ComponentDefinition,
    context: ComponentContext,
    private readonly log: Logger,
    /** Following asynchronous context slows the whole service, so it is only for code that is not ours. */
    private readonly isForeign: boolean,
  ) {
    this.name = definition.name;
    this.dependsOn = definition.dependsOn ?? [];
    if (isForeign) catchStrays(log);
    this.instance = this.inside(() => definition.create(context));
    if (typeof this.instance !== "object" || !this.instance || this.instance instanceof Promise)
      throw new Error("its create must return an object with its handlers");
  }

  /** An event that it fails on, or takes too long over, goes on to the next component. */
  async handle<Kind extends keyof ComponentEvents>(
    kind: Kind,
    event: ComponentEvents[Kind],
    from: Switch,
  ): Promise<Disposition> {
    const handlers: Handlers = this.instance;
    if (!handlers[kind]) return undefined;
    this.counts.events++;
    let timer: NodeJS.Timeout | undefined;
    try {
      const late = new Promise<never>((_resolve, reject) => {
        timer = setTimeout(() => reject(new Error(`${kind} took over ${HANDLER_TIMEOUT_MS} ms`)), HANDLER_TIMEOUT_MS);
      });
      const disposition = await Promise.race([this.inside(() => handlers[kind]?.(event, from)), late]);
      if (disposition === "stop") this.counts.stopped++;
      return disposition;
    } catch (error) {
      this.failed(error);
      return undefined;
    } finally {
      clearTimeout(timer);
    }
  }

  /** Undefined if it throws. */
  attempt<T>(call: (instance: Component) => T): T | undefined {
    try {
      return this.inside(() => call(this.instance));
    } catch (error) {
      this.failed(error);
      return undefined;
    }
  }

  failed(error: unknown): void {
    const cause = causeOf(error);
    if (cause !== this.counts.lastFailure) this.log.error({ component: this.name, err: error }, "a component failed");
    this.counts.failures++;
    this.counts.lastFailure = cause;
  }

  describe(): switchApi.ComponentStatus {
    return { name: this.name, spec: this.spec, dependsOn: [...this.dependsOn], ...this.counts };
  }

  private inside<T>(call: () => T): T {
    return this.isForeign ? running.run(this, call) : call();
  }
}
