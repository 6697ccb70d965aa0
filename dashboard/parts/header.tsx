import { useEffect, useState } from 'preact/hooks';
import { go, type Place } from '../location.js';
import { Link } from './link.js';

const SECTIONS = [
  ['/', 'Workflows'],
  ['/schedules', 'Schedules'],
  ['/task-queues', 'Task queues'],
] as const;

const THEME_ITEM = 'perdure.theme';

interface HeaderProps {
  place: Place;
  namespace: string;
  namespaces: string[];
  onSignOut: (() => void) | undefined;
}

export function Header({ place, namespace, namespaces, onSignOut }: HeaderProps) {
  const section = place.path === '/workflow' ? '/' : place.path;
  return (
    <header class="top">
      <a class="skip" href="#content">
        Skip to content
      </a>
      <strong class="brand">
        <img src="/icon.svg" alt="" width="22" height="22" /> Perdure
      </strong>
      <nav class="tabs" aria-label="Sections">
        {SECTIONS.map(([path, label]) => (
          <Link key={path} to={{ path }} current={path === section}>
            {label}
          </Link>
        ))}
      </nav>
      <label>
        Namespace
        <select value={namespace} onChange={({ currentTarget }) => go({ path: section, ns: currentTarget.value })}>
          {[...new Set([...namespaces, namespace])].map((name) => (
            <option key={name}>{name}</option>
          ))}
        </select>
      </label>
      <ThemeChoice />
      {onSignOut && (
        <button type="button" onClick={onSignOut}>
          Sign out
        </button>
      )}
    </header>
  );
}

function ThemeChoice() {
  const [theme, setTheme] = useState(() => localStorage.getItem(THEME_ITEM) ?? 'system');
  useEffect(() => {
    document.documentElement.dataset.theme = theme;
    localStorage.setItem(THEME_ITEM, theme);
  }, [theme]);
  return (
    <label>
      Theme
      <select value={theme} onChange={({ currentTarget }) => setTheme(currentTarget.value)}>
        <option value="system">System</option>
        <option value="light">Light</option>
        <option value="dark">Dark</option>
      </select>
    </label>
  );
}
