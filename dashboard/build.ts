import { copyFile, mkdir, readFile, rm, writeFile } from 'node:fs/promises';
import { basename, join } from 'node:path';
import { build } from 'esbuild';

const source = import.meta.dirname;
const outdir = join(source, '../dist/dashboard');

await rm(outdir, { recursive: true, force: true });
await mkdir(outdir, { recursive: true });
const { metafile } = await build({
  entryPoints: [join(source, 'main.tsx'), join(source, 'style.css')],
  entryNames: '[name]-[hash]',
  // The client loads this file only under Node.
  external: ['*/node.js'],
  bundle: true,
  minify: true,
  keepNames: true,
  format: 'esm',
  target: 'es2022',
  metafile: true,
  outdir,
});

const built = Object.keys(metafile.outputs).map((path) => basename(path));
const named = (extension: string) => `/${built.find((name) => name.endsWith(extension))}`;
const page = await readFile(join(source, 'index.html'), 'utf8');
await writeFile(
  join(outdir, 'index.html'),
  page.replace('/main.js', named('.js')).replace('/style.css', named('.css')),
);
await copyFile(join(source, 'icon.svg'), join(outdir, 'icon.svg'));
await copyFile(join(source, '../node_modules/preact/LICENSE'), join(outdir, 'preact-licence.txt'));
