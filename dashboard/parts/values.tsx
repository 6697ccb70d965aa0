import type { ComponentChildren } from 'preact';
import { useMemo, useState } from 'preact/hooks';
import { type Failure, isEncoded } from '../../sdk/client/index.js';
import { formatStatus, formatTime } from '../format.js';

/** A browser lays out a long text slowly, so the rest waits for a click. */
const SHOWN_CHARACTERS = 10_000;

export function Value({ value }: { value: unknown }) {
  const [whole, setWhole] = useState(false);
  const text = useMemo(() => JSON.stringify(value, null, 2) ?? '', [value]);
  if (value === undefined) return <p class="quiet">None</p>;
  if (isEncoded(value)) return <p class="quiet">Encoded by a codec. The CLI shows it, given --codec.</p>;
  const isCut = !whole && text.length > SHOWN_CHARACTERS;
  return (
    <>
      <pre>{isCut ? `${text.slice(0, SHOWN_CHARACTERS)}…` : text}</pre>
      {isCut && (
        <button type="button" onClick={() => setWhole(true)}>
          Show all {text.length.toLocaleString()} characters
        </button>
      )}
    </>
  );
}

export function FailureChain({ failure }: { failure: Failure }) {
  return (
    <div class="failure">
      <p>
        <strong>{failure.name}</strong>: {failure.message}
      </p>
      {failure.details !== undefined && <Value value={failure.details} />}
      {failure.stack && (
        <details>
          <summary>Stack</summary>
          <pre>{failure.stack}</pre>
        </details>
      )}
      {failure.cause && <FailureChain failure={failure.cause} />}
    </div>
  );
}

export function Badge({ status }: { status: string }) {
  return <span class={`badge ${status.toLowerCase()}`}>{formatStatus(status)}</span>;
}

export function Time({ at }: { at: number | undefined }) {
  return <span class="time">{at === undefined ? '–' : formatTime(at)}</span>;
}

/** Leaves out the facts that have no value. */
export function Facts({ facts }: { facts: [name: string, value: ComponentChildren][] }) {
  return (
    <dl class="facts">
      {facts
        .filter(([, value]) => value !== undefined && value !== false)
        .map(([name, value]) => (
          <div key={name}>
            <dt>{name}</dt>
            <dd>{value}</dd>
          </div>
        ))}
    </dl>
  );
}

export function Table({ label, columns, children }: { label: string; columns: string[]; children: ComponentChildren }) {
  return (
    <div class="scrolls">
      <table aria-label={label}>
        <thead>
          <tr>
            {columns.map((column) => (
              <th key={column} scope="col">
                {column}
              </th>
            ))}
          </tr>
        </thead>
        <tbody>{children}</tbody>
      </table>
    </div>
  );
}
