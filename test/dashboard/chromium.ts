import { execFileSync } from 'node:child_process';
import { type Browser, chromium } from 'playwright-core';

export function launchChromium(): Promise<Browser> {
  const find = () => execFileSync('sh', ['-c', 'command -v chromium chromium-browser google-chrome || true']);
  const executablePath = process.env.PERDURE_TEST_CHROMIUM || String(find()).split('\n')[0];
  if (!executablePath) throw new Error('The browser tests need Chromium. Install it, or set PERDURE_TEST_CHROMIUM.');
  return chromium.launch({ executablePath, args: ['--disable-gpu', '--disable-quic'] });
}
