import { hash } from 'node:crypto';
import { readdir, readFile } from 'node:fs/promises';
import { extname, join, relative, sep } from 'node:path';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';
import { gzip } from 'node:zlib';
import type { FastifyReply, FastifyRequest } from 'fastify';
import { Refusal } from '../../../sdk/protocol/problem.js';

/** Run from its sources, this file is one level nearer to the package's root. */
const BUILT = import.meta.url.endsWith('.ts') ? '../../../dist/dashboard' : '../../../dashboard';
const INDEX = '/index.html';

/** A name with esbuild's content hash, such as `main-5XK2QW7D.js`, never gets other content. */
const HASHED = /[.-][A-Z2-7]{8}\.\w+$/;

const TYPES: Record<string, string> = {
  '.html': 'text/html; charset=utf-8',
  '.js': 'text/javascript; charset=utf-8',
  '.css': 'text/css; charset=utf-8',
  '.map': 'application/json',
  '.json': 'application/json',
  '.svg': 'image/svg+xml',
  '.png': 'image/png',
  '.ico': 'image/x-icon',
  '.woff2': 'font/woff2',
};

const POLICY = [
  "default-src 'none'",
  "script-src 'self'",
  "style-src 'self'",
  "img-src 'self' data:",
  "font-src 'self'",
  "connect-src 'self'",
  "base-uri 'none'",
  "form-action 'none'",
  "frame-ancestors 'none'",
].join('; ');

interface Asset {
  headers: Record<string, string> & { etag: string };
  plain: Buffer;
  gzipped: Buffer;
}

async function loadAsset(file: string): Promise<Asset> {
  const plain = await readFile(file);
  const headers = {
    'content-type': TYPES[extname(file)] ?? 'application/octet-stream',
    'cache-control': HASHED.test(file) ? 'public, max-age=31536000, immutable' : 'no-cache',
    etag: `W/"${hash('sha256', plain, 'base64url')}"`,
    'content-security-policy': POLICY,
    'x-content-type-options': 'nosniff',
    'referrer-policy': 'same-origin',
  };
  return { headers, plain, gzipped: await promisify(gzip)(plain) };
}

/** The dashboard's files. They are read once, so no URL ever becomes a path on disk. */
export class Dashboard {
  private assets: Promise<Map<string, Asset>> | undefined;

  constructor(private readonly folder = fileURLToPath(new URL(BUILT, import.meta.url))) {}

  /** Tells whether it answered. A browser that asks for a page outside the API gets the dashboard, which routes it. */
  async serve({ method, url, headers }: FastifyRequest, reply: FastifyReply): Promise<boolean> {
    const [path = url] = url.split('?');
    if ((method !== 'GET' && method !== 'HEAD') || /^\/v1(\/|$)/.test(path)) return false;
    const assets = await this.load();
    const isPage = path === '/' || headers.accept?.includes('text/html');
    const asset = assets.get(path) ?? (isPage ? assets.get(INDEX) : undefined);
    if (!asset) {
      if (!isPage) return false;
      throw new Refusal({ code: 'ROUTE_NOT_FOUND', message: 'The dashboard is not built. Run "npm run build".' });
    }
    reply.headers(asset.headers).header('vary', 'accept, accept-encoding, origin');
    if (headers['if-none-match']?.includes(asset.headers.etag)) reply.code(304).send();
    else if (!/\bgzip\b(?!;\s*q=0(\.0*)?\s*(,|$))/.test(String(headers['accept-encoding']))) reply.send(asset.plain);
    else reply.header('content-encoding', 'gzip').send(asset.gzipped);
    return true;
  }

  private load(): Promise<Map<string, Asset>> {
    this.assets ??= this.readAll().catch((error: NodeJS.ErrnoException) => {
      this.assets = undefined;
      if (error.code !== 'ENOENT') throw error;
      return new Map();
    });
    return this.assets;
  }

  private async readAll(): Promise<Map<string, Asset>> {
    const assets = new Map<string, Asset>();
    for (const entry of await readdir(this.folder, { recursive: true, withFileTypes: true })) {
      const file = join(entry.parentPath, entry.name);
      if (entry.isFile()) assets.set(`/${relative(this.folder, file).replaceAll(sep, '/')}`, await loadAsset(file));
    }
    return assets;
  }
}
