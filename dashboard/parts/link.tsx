import type { ComponentChildren } from 'preact';
import { go, hrefOf, type Place } from '../location.js';

export function Link({ to, current, children }: { to: Place; current?: boolean; children: ComponentChildren }) {
  const follow = (event: MouseEvent) => {
    // With a modifier the browser opens a tab or a window.
    if (event.metaKey || event.ctrlKey || event.shiftKey || event.altKey) return;
    event.preventDefault();
    go(to);
  };
  return (
    <a href={hrefOf(to)} aria-current={current ? 'page' : undefined} onClick={follow}>
      {children}
    </a>
  );
}

export function RunLink({ id, runId, children }: { id: string; runId?: string; children?: ComponentChildren }) {
  return <Link to={{ path: '/workflow', id, run: runId }}>{children ?? <bdi>{id}</bdi>}</Link>;
}
