import { type Document, isScalar, parseAllDocuments, visit } from 'yaml';
import { CliError } from '../errors.js';
import { isInexact, placeOf } from './json.js';

const isBlank = ({ contents }: Document) => contents === null || (isScalar(contents) && contents.source === '');

/** Reads one document as JSON data. Whatever would change on the way is refused. */
export function parseYaml(text: string, name: string): unknown {
  const refuse = (offset: number, reason: string) => new CliError(`${name}, ${placeOf(text, offset)}: ${reason}`);
  const all = parseAllDocuments(text, { merge: true, prettyErrors: false, resolveKnownTags: false, stringKeys: true });
  const [fault] = all.flatMap(({ errors, warnings }) => [...errors, ...warnings]);
  if (fault) throw refuse(fault.pos[0], `${fault.message}.`);
  const [document, second] = all.filter((each) => !isBlank(each));
  if (!document) throw new CliError(`There is no value in ${name}.`);
  if (second) throw refuse(second.range[0], 'a second document begins here, and the input must be one.');

  visit(document, {
    Scalar(_key, { value, source = '', range }) {
      if (typeof value !== 'number') return;
      // A postal code or an account number would lose its zeros.
      if (!isInexact(source, value) && !/^[-+]?0\d/.test(source)) return;
      throw refuse(range?.[0] ?? 0, `${source} cannot be kept as it is written. Put it in quotes.`);
    },
  });
  try {
    return JSON.parse(JSON.stringify(document.toJS()));
  } catch (error) {
    throw new CliError(`${name} cannot be read as data: ${(error as Error).message.split('\n')[0]}.`);
  }
}
