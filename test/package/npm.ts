import { delimiter, join } from 'node:path';
import { run } from '../stack/tools.js';

/** The variables that make `node`, and so npm and its scripts, the release in this folder. */
export function onNode(folder: string): Record<string, string> {
  return { PATH: join(folder, 'bin') + delimiter + process.env.PATH };
}

const QUICK = { npm_config_prefer_offline: 'true', npm_config_audit: 'false', npm_config_fund: 'false' };

/** Stands for a machine on which an addon can be neither downloaded nor compiled. */
const NO_COMPILER = { npm_config_build_from_source: 'true', CC: 'false', CXX: 'false' };

export function npm(cwd: string, args: string[], env: Record<string, string> = {}): Promise<string> {
  return run('npm', args, { cwd, env: { ...QUICK, ...NO_COMPILER, ...env } });
}
