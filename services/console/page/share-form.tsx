import type { TargetedSubmitEvent, VNode } from "preact";
import { useState } from "preact/hooks";
import type { Allotment, Way } from "../view.js";
import { Problem } from "./parts.js";
import { causeOf, post, type Session } from "./session.js";

interface ShareFormProps {
  /** Whose share it is, for people. */
  readonly holder: string;
  readonly target: { readonly slice: string; readonly msid?: string; readonly way?: Way };
  readonly allotment: Allotment;
  readonly session: Session;
}

export function ShareForm({ holder, target, allotment: { asked }, session }: ShareFormProps): VNode {
  const [problem, setProblem] = useState<string | undefined>(undefined);

  function submit(event: TargetedSubmitEvent<HTMLFormElement>): void {
    event.preventDefault();
    const fields = new FormData(event.currentTarget);
    const [percent, capped] = [fields.get("percent"), fields.has("capped")];
    if (!percent && capped) {
      setProblem("only a share can be capped; give a percentage");
      return;
    }
    // The form has no fields for the other ratios, so they stay. A cap takes the place of a maximum.
    const ratios = {
      dedicatedPercent: asked?.dedicatedPercent,
      maximumPercent: capped ? undefined : asked?.maximumPercent,
    };
    post(
      "share",
      { ...target, share: percent ? { percent: Number(percent), capped, ...ratios } : undefined },
      session,
    ).then(
      () => setProblem(undefined),
      (error) => setProblem(causeOf(error)),
    );
  }

  // The key keeps what is being typed until the share itself changes.
  return (
    <>
      <form key={JSON.stringify(asked)} class="share" aria-label={`Share of ${holder}`} onSubmit={submit}>
        <label title="Leave it empty for an equal part of the remainder">
          <input
            name="percent"
            type="number"
            aria-label="Percent"
            min="0"
            max="100"
            step="any"
            placeholder="none"
            defaultValue={asked ? String(asked.percent) : ""}
          />
          %
        </label>
        <label title="A capped share never borrows idle airtime">
          <input name="capped" type="checkbox" defaultChecked={asked?.capped} /> cap
        </label>
        <button type="submit">Set</button>
      </form>
      <Problem cause={problem} />
    </>
  );
}
