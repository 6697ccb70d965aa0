import { join, relative } from 'node:path';
import { isClassDeclaration, type Node, SyntaxKind } from 'typescript/ast';
import { API, type Checker, SymbolFlags, type Symbol as TypeSymbol } from 'typescript/sync';
import manifest from '../../package.json' with { type: 'json' };
import { ROOT } from './checkout.js';

const ENTRIES = Object.entries(manifest.exports).flatMap(([path, target]) =>
  typeof target === 'string' ? [] : { name: join(manifest.name, path), file: join(ROOT, target.types) },
);

/** The constructor of a class that users know only as a type is ours to change. */
function hiddenParts(node: Node, constructible: Set<string>): Node[] {
  if (!isClassDeclaration(node) || constructible.has(node.name.text)) return [];
  return node.members.filter(({ kind }) => kind === SyntaxKind.Constructor);
}

/** Comments and private members may change freely. */
function publicText(node: Node, hidden: Node[]): string {
  const statement = node.kind === SyntaxKind.VariableDeclaration ? node.parent.parent : node;
  return hidden
    .reduce((text, part) => text.replace(part.getFullText(), ''), statement.getText())
    .replace(/\/\*\*.*?\*\/\s*/gs, '')
    .replace(/^ *(#private|private (?!constructor).*);\n/gm, '')
    .replace(/import\(['"][^'"]+['"]\)\./g, '')
    .replace(/^(export )?(declare )?/, '');
}

function ownDeclarations(symbol: TypeSymbol): Node[] {
  const nodes = symbol.declarations.flatMap((handle) => handle.resolve() ?? []);
  return nodes.filter((node) => relative(ROOT, node.getSourceFile().fileName).startsWith('dist/'));
}

function isTopLevel(node: Node): boolean {
  return node.kind === SyntaxKind.VariableDeclaration || node.parent?.kind === SyntaxKind.SourceFile;
}

function identifiersIn(node: Node, hidden: Node[]): Node[] {
  if (hidden.includes(node)) return [];
  const found = node.kind === SyntaxKind.Identifier ? [node] : [];
  node.forEachChild((child) => void found.push(...identifiersIn(child, hidden)));
  return found;
}

function original(checker: Checker, symbol: TypeSymbol): TypeSymbol {
  return symbol.flags & SymbolFlags.Alias ? checker.getAliasedSymbol(symbol) : symbol;
}

/** The declarations of these symbols and of all that they mention, by name, so that moving one changes nothing. */
function reachableFrom(checker: Checker, exported: TypeSymbol[], constructible: Set<string>): string[] {
  const symbols = new Set(exported.map((symbol) => original(checker, symbol)));
  const found: [name: string, text: string][] = [];
  for (const symbol of symbols) {
    const nodes = ownDeclarations(symbol).filter(isTopLevel);
    const hidden = nodes.flatMap((node) => hiddenParts(node, constructible));
    if (nodes.length > 0) found.push([symbol.name, nodes.map((node) => publicText(node, hidden)).join('\n')]);
    for (const mentioned of checker.getSymbolAtLocation(nodes.flatMap((node) => identifiersIn(node, hidden)))) {
      if (mentioned) symbols.add(original(checker, mentioned));
    }
  }
  return found.sort((a, b) => (String(a) < String(b) ? -1 : 1)).map(([, text]) => text);
}

/** Reads the built declarations: the names that each entry exports, and the types behind them. */
export async function readDeclarations(): Promise<{ names: [entry: string, string[]][]; declarations: string[] }> {
  const modules = await Promise.all(ENTRIES.map(({ name }) => import(name)));
  const api = new API({ cwd: ROOT });
  try {
    const rootFiles = ENTRIES.map(({ file }) => file);
    const snapshot = api.createSnapshot({ createPrograms: [{ rootFiles, compilerOptions: { types: ['node'] } }] });
    const { program, checker } = snapshot.getProjects()[0];
    const exported = rootFiles.map((file) =>
      checker.getExportsOfModule(checker.getSymbolAtLocation(program.getSourceFile(file))),
    );
    const describe = (symbol: TypeSymbol, values: object) => {
      const { name } = original(checker, symbol);
      return symbol.name + (name === symbol.name ? '' : ` = ${name}`) + (symbol.name in values ? '' : ' (type)');
    };
    return {
      names: ENTRIES.map(({ name }, at) => [name, exported[at].map((symbol) => describe(symbol, modules[at])).sort()]),
      declarations: reachableFrom(checker, exported.flat(), new Set(modules.flatMap(Object.keys))),
    };
  } finally {
    api.close();
  }
}
