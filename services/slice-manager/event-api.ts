import { Inbox, systemClock } from "#libs/clock";
import { Event, eventApi } from "#libs/contracts";
import { invalid, unavailable } from "#libs/refusals";
import { causeOf } from "#libs/rpc";
import { type Api, api, type Bus, EVENT_STREAM } from "#libs/service-kit";

/** An event reaches its subscribers a little before it can be read from the store. */
const [SOON_MS, LATER_MS] = [20, 1000];

export function eventService(bus: Bus): Api {
  async function ask<T>(request: () => Promise<T>): Promise<T> {
    try {
      return await bus.whileConnected(request);
    } catch (error) {
      throw unavailable(
        "STORE_UNAVAILABLE",
        `nats-server did not answer (${causeOf(error)}); resume from the last cursor`,
      );
    }
  }

  async function kept(): Promise<{ first: number; last: number }> {
    const { state } = await ask(() => bus.streams.info(EVENT_STREAM));
    return { first: state.first_seq, last: state.last_seq };
  }

  return api(eventApi.EventServiceDefinition, "administrator", {
    async *watchEvents({ after, latest, stopAtEnd }, { signal }) {
      const news = new Inbox<true>(systemClock, 1);
      const unsubscribe = bus.subscribe("*", () => news.put(true));
      try {
        const { first, last } = await kept();
        if (after !== undefined && after > last)
          throw invalid(
            "BAD_CURSOR",
            `the newest event is ${last}, and not yet ${after}; is the cursor of another testbed?`,
          );
        let cursor = after ?? Math.max(first - 1, last - latest, 0);
        let [missed, waitMs] = [0, LATER_MS];
        while (!signal.aborted && !(stopAtEnd && cursor >= last)) {
          const stored = await ask(() => bus.streams.getMessage(EVENT_STREAM, { seq: cursor + 1 }));
          if (stored) {
            yield { cursor: ++cursor, unixMs: stored.time.getTime(), event: Event.decode(stored.data), missed };
            missed = 0;
            continue;
          }
          // One that was stored before this call began, and cannot be read, is damaged.
          const gone = Math.max(cursor < last ? 1 : 0, (await kept()).first - 1 - cursor);
          missed += gone;
          cursor += gone;
          if (gone === 0) waitMs = (await news.take(waitMs)) ? SOON_MS : LATER_MS;
        }
      } finally {
        unsubscribe();
      }
    },
  });
}
