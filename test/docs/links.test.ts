import { existsSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { expect, test } from 'vitest';
import { ROOT } from '../package/checkout.js';
import { allPages, type Page, parsePage, readPage } from './pages.js';

const pages = await allPages();

function linksOf({ prose }: Page): string[] {
  const targets = [...prose.replace(/`[^`\n]*`/g, '').matchAll(/\]\(([^)\s]+)\)/g)].map((match) => match[1]);
  return targets.filter((target) => !/^[a-z]+:/.test(target));
}

/** As GitHub makes them. */
function anchorsOf({ prose }: Page): string[] {
  const headings = [...prose.matchAll(/^#+ (.*)$/gm)].map((match) => match[1].toLowerCase());
  return headings.map((heading) => heading.replace(/[^\p{L}\p{N} _-]/gu, '').replaceAll(' ', '-'));
}

function brokenLinks(page: Page): string[] {
  const isBroken = (link: string) => {
    const [file, anchor] = link.split('#');
    const path = file ? join(dirname(page.path), file) : page.path;
    if (!existsSync(join(ROOT, path))) return true;
    return anchor !== undefined && !anchorsOf(readPage(path)).includes(anchor);
  };
  return linksOf(page)
    .filter(isBroken)
    .map((link) => `${page.path}: ${link}`);
}

test('every relative link leads to a file, and to a heading in it', () => {
  expect(pages.flatMap(brokenLinks)).toEqual([]);
});

test('a missing file or heading is noticed', () => {
  const page = parsePage('docs/new.md', '[a](gone.md) [b](../README.md#gone) [c](../README.md#limits)');
  expect(brokenLinks(page)).toEqual(['docs/new.md: gone.md', 'docs/new.md: ../README.md#gone']);
});

test('the README links to every page of the manual', () => {
  const linked = linksOf(readPage('README.md')).map((link) => link.split('#')[0]);
  expect(pages.map(({ path }) => path).filter((path) => path.startsWith('docs/') && !linked.includes(path))).toEqual(
    [],
  );
});

test('the files and folders that ARCHITECTURE.md names exist', () => {
  const paths = [...readPage('ARCHITECTURE.md').prose.matchAll(/`(\w+\/[\w./-]+)`/g)].map((match) => match[1]);
  expect(paths).toContain('runtime/shard');
  expect(paths.filter((path) => !existsSync(join(ROOT, path)))).toEqual([]);
});
