import { fileURLToPath } from 'node:url';

const FRAME = /^\s+at (?!.*(?:node:|node_modules|<anonymous>\)))(?:.*\(|async )?(.+:\d+:\d+)\)?$/gm;
/** Node puts the place of an import that it cannot link above the message. */
const HEADING = /^(.+:\d+)\n.*\n *\^/;
const MOST_PLACES = 3;

/** A linked package is not under node_modules. A stack names its files by URL or by path. */
const OWN_FOLDERS = ['cli', 'runtime', 'sdk']
  .map((name) => new URL(`../${name}/`, import.meta.url))
  .flatMap((url) => [url.href, fileURLToPath(url)]);
/** A worker's copy of Perdure may be anywhere. */
const WORKER_CODE = /[/\\]sdk[/\\](workflow|activity|worker)[/\\]/;

const isOwn = (place: string) => WORKER_CODE.test(place) || OWN_FOLDERS.some((folder) => place.startsWith(folder));

/** The first places of a stack that are in the user's code, each as `file:line:column`. */
export function placesInUserCode(stack = ''): string[] {
  return [HEADING.exec(stack), ...stack.matchAll(FRAME)]
    .flatMap((match) => match?.[1] ?? [])
    .filter((place) => !isOwn(place))
    .slice(0, MOST_PLACES)
    .map((place) => place.replace(/\?reload=\d+/, ''));
}
