import type { TargetedSubmitEvent, VNode } from "preact";
import { useState } from "preact/hooks";
import { Brand, Choice, Problem } from "./parts.js";
import { causeOf, post, type Session } from "./session.js";

interface LoginProps {
  readonly problem: string | undefined;
  begin(session: Session): void;
  refuse(cause: string): void;
}

export function Login({ problem, begin, refuse }: LoginProps): VNode {
  const [method, setMethod] = useState<"Password" | "Token">("Password");

  function submit(event: TargetedSubmitEvent<HTMLFormElement>): void {
    event.preventDefault();
    const fields = Object.fromEntries(new FormData(event.currentTarget));
    const token = String(fields.token).trim();
    if (method === "Password") {
      post<{ token: string }>("login", fields).then(
        (answer) => begin({ token: answer.token, isOwn: true }),
        (error) => refuse(causeOf(error)),
      );
    } else if (/^[!-~]+$/.test(token)) begin({ token, isOwn: false });
    else refuse("a token is one word of ASCII; paste it again");
  }

  return (
    <form class="panel login" onSubmit={submit}>
      <Brand />
      <Choice label="Log in with" values={["Password", "Token"]} chosen={method} choose={setMethod} />
      {method === "Password" ? (
        <>
          <label key="user">
            User <input name="user" autocomplete="username" required />
          </label>
          <label key="password">
            Password <input name="password" type="password" autocomplete="current-password" required />
          </label>
        </>
      ) : (
        <label key="token">
          Token <input name="token" type="password" autocomplete="off" required />
        </label>
      )}
      <Problem cause={problem} />
      <button type="submit" class="primary">
        Log in
      </button>
      <p class="note">
        Or run <code>airslice console</code>, which prints a link that logs you in.
      </p>
    </form>
  );
}
