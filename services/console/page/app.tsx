import { render, type VNode } from "preact";
import { useEffect, useState } from "preact/hooks";
import { Dashboard } from "./dashboard.js";
import { Login } from "./login.js";
import { causeOf, post, type Session, storedSession, storeSession } from "./session.js";

function App(): VNode {
  const [session, setSession] = useState(storedSession);
  const [problem, setProblem] = useState<string | undefined>(undefined);

  function change(next: Session | undefined, cause?: string): void {
    storeSession(next);
    setSession(next);
    setProblem(cause);
  }

  useEffect(() => {
    function followLink(): void {
      const ticket = new URLSearchParams(location.hash.slice(1)).get("ticket");
      if (!ticket) return;
      history.replaceState(null, "", "/");
      post<{ token: string }>("redeem", { ticket }).then(
        ({ token }) => change({ token, isOwn: false }),
        (error) => setProblem(causeOf(error)),
      );
    }
    followLink();
    addEventListener("hashchange", followLink);
    return () => removeEventListener("hashchange", followLink);
  }, []);

  return session ? (
    <Dashboard key={session.token} session={session} leave={(cause) => change(undefined, cause)} />
  ) : (
    <Login problem={problem} begin={change} refuse={setProblem} />
  );
}

render(<App />, document.body.appendChild(document.createElement("div")));
