import type { Update, View } from "../view.js";

const STORAGE_KEY = "airslice-session";
const RETRY_MS = 1000;

export interface Session {
  readonly token: string;
  /** The page asked for the token itself, so logging out revokes it. */
  readonly isOwn: boolean;
}

class Refusal extends Error {
  constructor(
    readonly status: number,
    cause: string,
  ) {
    super(cause);
  }
}

export function causeOf(error: unknown): string {
  return error instanceof Refusal ? error.message : 'the console does not answer; see "airslice status"';
}

/** Session storage is this tab's alone, and unlike a cookie is not shared with the host's other ports. */
export function storedSession(): Session | undefined {
  return JSON.parse(sessionStorage.getItem(STORAGE_KEY) ?? "null") ?? undefined;
}

export function storeSession(session: Session | undefined): void {
  sessionStorage.setItem(STORAGE_KEY, JSON.stringify(session ?? null));
}

async function call(name: string, session: Session | undefined, request: RequestInit): Promise<Response> {
  const headers = new Headers({ "content-type": "application/json" });
  if (session) headers.set("authorization", `Bearer ${session.token}`);
  const response = await fetch(`/api/${name}`, { ...request, headers });
  if (response.ok) return response;
  const { error }: { error: string } = await response.json();
  throw new Refusal(response.status, error);
}

export async function post<Answer>(name: string, body: object, session?: Session): Promise<Answer> {
  return (await call(name, session, { method: "POST", body: JSON.stringify(body) })).json();
}

export interface ViewListener {
  view(view: View): void;
  /** The stream broke, and is being opened again. */
  broken(cause: string): void;
  /** The token is no longer good. */
  ended(cause: string): void;
}

export async function followViews(session: Session, signal: AbortSignal, listener: ViewListener): Promise<void> {
  while (!signal.aborted) {
    try {
      for await (const line of lines(await call("views", session, { signal }))) {
        const update: Update = JSON.parse(line);
        if ("ended" in update) return listener.ended(update.ended);
        listener.view(update.view);
      }
    } catch (error) {
      if (signal.aborted) return;
      if (error instanceof Refusal && error.status === 401) return listener.ended(error.message);
      listener.broken(causeOf(error));
    }
    await new Promise((resolve) => setTimeout(resolve, RETRY_MS));
  }
}

async function* lines({ body }: Response): AsyncGenerator<string> {
  const reader = body?.pipeThrough(new TextDecoderStream()).getReader();
  let rest = "";
  for (let part = await reader?.read(); part && !part.done; part = await reader?.read()) {
    const whole = (rest + part.value).split("\n");
    rest = whole.pop() ?? "";
    yield* whole;
  }
}
