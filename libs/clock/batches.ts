import { Turns } from "./turns.js";

const MAX_ITEMS = 500;

/**
 * Turns many calls into few. `handle` runs for one batch at a time, with the items that came while it last ran or in the
 * same turn of the event loop. Each caller gets the result of its batch, which never began before the call.
 */
export function batched<Item, Result>(handle: (items: Item[]) => Promise<Result>): (item: Item) => Promise<Result> {
  const turns = new Turns();
  let open: { readonly items: Item[]; readonly result: Promise<Result> } | undefined;
  return (item) => {
    if (!open || open.items.length === MAX_ITEMS) {
      const items: Item[] = [];
      const result = turns.run(async () => {
        await new Promise((resolve) => setImmediate(resolve));
        if (open?.items === items) open = undefined;
        return handle(items);
      });
      open = { items, result };
    }
    open.items.push(item);
    return open.result;
  };
}

/** As `Promise.all`, but it rejects only once every one has ended, so that none goes on behind the caller's back. */
export function allEnded<T>(promises: readonly Promise<T>[]): Promise<T[]> {
  return Promise.all(promises).finally(() => Promise.allSettled(promises));
}
