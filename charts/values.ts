import { isMap, type Pair, parse, parseDocument, type Scalar, type YAMLMap } from 'yaml';

/** One key of values.yaml, with what its comment says. */
export interface Value {
  key: string;
  path: string;
  description: string;
  default: unknown;
  /** `@schema YAML`, on one line or many: JSON Schema to add to what the default implies. */
  schema: Record<string, unknown>;
  /** `@extends PATH`: it also takes the keys of that section. */
  extends?: string;
  /** `@like PATH`: it has that value's schema. */
  like?: string;
  /** `@each PATH`: each of its entries has that value's schema. */
  each?: string;
  /** Empty for a leaf. A map whose `@schema` sets `additionalProperties` is a leaf. */
  children: Value[];
}

const TAGS = /^@(schema|extends|like|each) (.*)$/;

function readComment(path: string, comment: string) {
  // What stands above a blank line belongs to no key.
  const [paragraph] = comment.split('\n\n').slice(-1);
  const lines = paragraph.split('\n').map((line) => line.slice(1));
  const tagged = lines.filter((line) => line.startsWith('@'));
  const unknown = tagged.find((line) => !TAGS.test(line));
  if (unknown) throw new Error(`The comment of ${path} has an unknown tag: ${unknown}`);
  const description = lines.filter((line) => line && !tagged.includes(line)).join(' ');
  if (!description) throw new Error(`${path} has no comment that describes it.`);
  const tag = (name: string) =>
    tagged
      .filter((line) => line.startsWith(`@${name} `))
      .map((line) => line.slice(name.length + 2))
      .join('\n') || undefined;
  return {
    description,
    schema: parse(tag('schema') ?? '{}'),
    extends: tag('extends'),
    like: tag('like'),
    each: tag('each'),
  };
}

function readMap(map: YAMLMap, prefix: string): Value[] {
  const defaults = map.toJSON();
  return (map.items as Pair<Scalar<string>>[]).map(({ key, value }, index) => {
    const path = prefix + key.value;
    // The parser gives the comment above a nested map's first key to the map.
    const comment = readComment(path, key.commentBefore ?? (index === 0 ? map.commentBefore : '') ?? '');
    const isSection = isMap(value) && !('additionalProperties' in comment.schema);
    const children = isSection ? readMap(value, `${path}.`) : [];
    return { key: key.value, path, default: defaults[key.value], children, ...comment };
  });
}

export function readValues(text: string): Value[] {
  const document = parseDocument(text);
  if (document.errors.length > 0) throw document.errors[0];
  return readMap(document.contents as YAMLMap, '');
}

const reference = (path: string) => ({ $ref: `#/properties/${path.replaceAll('.', '/properties/')}` });

function typeOf(value: unknown): string {
  if (Array.isArray(value)) return 'array';
  return Number.isInteger(value) ? 'integer' : typeof value;
}

export function toSchema(values: Value[]): object {
  function section(children: Value[], base?: string) {
    const inherited = values.find(({ path }) => path === base)?.children ?? [];
    const properties = Object.fromEntries([
      ...inherited.map(({ key, path }) => [key, reference(path)]),
      ...children.map((child) => [child.key, schemaOf(child)]),
    ]);
    return { additionalProperties: false, properties };
  }

  function schemaOf(value: Value): object {
    if (value.like) return reference(value.like);
    if (value.default === null && !value.schema.type) throw new Error(`${value.path} is null, so give its type.`);
    return {
      description: value.description,
      type: typeOf(value.default),
      ...(value.children.length > 0 && section(value.children, value.extends)),
      ...(value.each && { additionalProperties: reference(value.each) }),
      ...value.schema,
    };
  }

  return { $schema: 'http://json-schema.org/draft-07/schema#', type: 'object', ...section(values) };
}

const leavesOf = (value: Value): Value[] => (value.children.length > 0 ? value.children.flatMap(leavesOf) : [value]);

function table(leaves: Value[]): string {
  const rows = leaves.map((leaf) => [`\`${leaf.path}\``, `\`${JSON.stringify(leaf.default)}\``, leaf.description]);
  const line = (cells: string[]) => `| ${cells.map((cell) => cell.replaceAll('|', '\\|')).join(' | ')} |`;
  return [line(['Value', 'Default', 'Meaning']), '|---|---|---|', ...rows.map(line)].join('\n');
}

export function toMarkdown(values: Value[]): string {
  const sections = values
    .filter(({ children }) => children.length > 0)
    .map((value) => `### ${value.key}\n\n${value.description}\n\n${table(leavesOf(value))}`);
  return `${[table(values.filter(({ children }) => children.length === 0)), ...sections].join('\n\n')}\n`;
}
