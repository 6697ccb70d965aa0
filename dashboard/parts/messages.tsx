import type { ComponentChildren } from 'preact';
import { messageOf } from '../format.js';

export function Problem({ error }: { error: unknown }) {
  if (error === undefined) return null;
  return (
    <p class="notice bad" role="alert">
      {messageOf(error)}
    </p>
  );
}

export function Empty({ title, children }: { title: string; children?: ComponentChildren }) {
  return (
    <div class="empty">
      <h2>{title}</h2>
      <p>{children}</p>
    </div>
  );
}

export function Loading() {
  return (
    <p class="empty" role="status">
      Loading…
    </p>
  );
}
