import type { ComponentChildren } from 'preact';
import { useEffect, useRef, useState } from 'preact/hooks';
import { Problem } from './messages.js';

/** `crypto.randomUUID` is missing on a page that is served over plain HTTP. */
const randomId = () => crypto.getRandomValues(new Uint32Array(4)).join('-');

interface ActionProps {
  label: string;
  /** What will happen, shown before it does. */
  explanation: string;
  dangerous?: boolean;
  /** Is given the values of the named fields among the children, and the options for its call. */
  perform(fields: Record<string, string>, options: { requestId: string }): Promise<unknown>;
  children?: ComponentChildren;
}

/** A button that asks before it acts. */
export function Action(props: ActionProps) {
  const [open, setOpen] = useState(false);
  return (
    <>
      <button type="button" class={props.dangerous ? 'dangerous' : undefined} onClick={() => setOpen(true)}>
        {props.label}
      </button>
      {open && <Confirmation {...props} onClose={() => setOpen(false)} />}
    </>
  );
}

function Confirmation({
  label,
  explanation,
  dangerous,
  perform,
  children,
  onClose,
}: ActionProps & { onClose(): void }) {
  const dialog = useRef<HTMLDialogElement>(null);
  const [state, setState] = useState<{ busy?: boolean; error?: unknown }>({});
  const lastTry = useRef<{ values: string; requestId: string }>(undefined);
  useEffect(() => dialog.current?.showModal(), []);

  async function submit(event: SubmitEvent & { currentTarget: HTMLFormElement }) {
    event.preventDefault();
    const fields = Object.fromEntries(new FormData(event.currentTarget)) as Record<string, string>;
    // A try that failed may have taken effect, so the same values are sent as the same request.
    const values = JSON.stringify(fields);
    if (lastTry.current?.values !== values) lastTry.current = { values, requestId: randomId() };
    setState({ busy: true });
    try {
      await perform(fields, { requestId: lastTry.current.requestId });
      dialog.current?.close();
    } catch (error) {
      setState({ error });
    }
  }

  return (
    <dialog ref={dialog} aria-label={label} onClose={onClose}>
      <form onSubmit={submit}>
        <h2>{label}</h2>
        <p>{explanation}</p>
        {children}
        <Problem error={state.error} />
        <div class="buttons">
          <button type="button" onClick={() => dialog.current?.close()}>
            Back
          </button>
          <button type="submit" class={dangerous ? 'primary dangerous' : 'primary'} disabled={state.busy}>
            {label}
          </button>
        </div>
      </form>
    </dialog>
  );
}

export function ReasonField() {
  return (
    <label>
      Reason (optional)
      <input name="reason" autocomplete="off" />
    </label>
  );
}
