import type { ComponentChildren, VNode } from "preact";

interface PanelProps {
  readonly name: string;
  readonly title: string;
  readonly note?: string;
  readonly tools?: ComponentChildren;
  readonly children: ComponentChildren;
}

export function Panel({ name, title, note, tools, children }: PanelProps): VNode {
  return (
    <section class={`panel ${name}`} aria-label={title}>
      <header>
        <h2>{title}</h2>
        <span class="note">{note}</span>
        {tools}
      </header>
      {children}
    </section>
  );
}

export function Swatch({ colour }: { colour: string }): VNode {
  return <span class="swatch" style={{ background: colour }} />;
}

export function Problem({ cause }: { cause: string | undefined }): VNode | null {
  return cause ? (
    <p class="problem" role="alert">
      {cause}
    </p>
  ) : null;
}

interface ChoiceProps<Value> {
  readonly label: string;
  readonly values: readonly Value[];
  readonly chosen: Value;
  choose(value: NoInfer<Value>): void;
}

export function Choice<Value extends string>({ label, values, chosen, choose }: ChoiceProps<Value>): VNode {
  return (
    <fieldset class="choice" aria-label={label}>
      {values.map((value) => (
        <button key={value} type="button" aria-pressed={value === chosen} onClick={() => choose(value)}>
          {value}
        </button>
      ))}
    </fieldset>
  );
}

export function Brand(): VNode {
  return (
    <h1>
      <img src="/page/icon.svg" alt="" /> airslice
    </h1>
  );
}
