import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import ts from 'typescript';
import { checkout } from '../support/folders.js';

const dist = join(checkout, 'dist');
const printer = ts.createPrinter({ removeComments: true });

/** What each entry point of the build exports, and then the unexported types that those declarations lead to. */
export function apiReport(): string {
  const { checker, entries } = readBuild();
  const resolve = (symbol: ts.Symbol) =>
    symbol.flags & ts.SymbolFlags.Alias ? checker.getAliasedSymbol(symbol) : symbol;
  const exported = new Set(entries.flatMap(({ symbols }) => symbols.map(resolve)));

  const namedIn = (node: ts.Node): ts.Symbol[] => {
    const symbol = ts.isIdentifier(node) && checker.getSymbolAtLocation(node);
    const found = symbol && ownStatements(resolve(symbol)).length > 0 ? [resolve(symbol)] : [];
    ts.forEachChild(node, (child) => void found.push(...namedIn(child)));
    return found;
  };
  // A constructor that takes one of our unexported services is for Nest's injector alone.
  const isInjected = (member: ts.ClassElement) =>
    ts.isConstructorDeclaration(member) &&
    namedIn(member).some((symbol) => symbol.flags & ts.SymbolFlags.Class && !exported.has(symbol));
  const declarationsOf = (symbol: ts.Symbol) =>
    ownStatements(symbol).map((node) => {
      if (!ts.isClassDeclaration(node)) return node;
      const members = node.members.filter((member) => !isPrivate(member) && !isInjected(member));
      const { modifiers, name, typeParameters, heritageClauses } = node;
      return ts.factory.updateClassDeclaration(
        node,
        modifiers,
        name,
        typeParameters,
        heritageClauses,
        members,
      );
    });
  const print = (symbol: ts.Symbol) =>
    declarationsOf(symbol)
      .map((node) =>
        printer.printNode(ts.EmitHint.Unspecified, node, ts.getOriginalNode(node).getSourceFile()),
      )
      .join('\n')
      .replace(/^(export )?(declare )?/gm, '');

  const sections = entries.map(({ title, symbols }) => {
    const texts = symbols.sort(byName).map((symbol) => {
      const how = symbol.declarations?.some(ts.isTypeOnlyExportDeclaration) ? 'export type' : 'export';
      return `// ${how} ${symbol.name}\n${print(resolve(symbol))}`;
    });
    return section(title, texts);
  });

  // A set's iterator also visits what is added on the way.
  const reached = new Set(exported);
  for (const symbol of reached) {
    for (const next of declarationsOf(symbol).flatMap(namedIn)) reached.add(next);
  }
  const unexported = [...reached].filter((symbol) => !exported.has(symbol)).sort(byName);

  return [...sections, section('Not exported, but part of the types above', unexported.map(print))].join(
    '\n',
  );
}

function readBuild() {
  const { name, exports } = JSON.parse(readFileSync(join(checkout, 'package.json'), 'utf8'));
  const files = Object.entries<{ types?: string }>(exports).flatMap(([subpath, { types }]) =>
    types ? [{ title: name + subpath.slice(1), file: join(checkout, types) }] : [],
  );
  const program = ts.createProgram(
    files.map(({ file }) => file),
    { module: ts.ModuleKind.NodeNext, types: [] },
  );
  const checker = program.getTypeChecker();
  const entries = files.map(({ title, file }) => ({
    title,
    symbols: checker.getExportsOfModule(checker.getSymbolAtLocation(program.getSourceFile(file)!)!),
  }));
  return { checker, entries };
}

function section(title: string, texts: string[]): string {
  return `==== ${title} ====\n\n${texts.join('\n\n')}\n`;
}

function byName(a: ts.Symbol, b: ts.Symbol): number {
  return a.name.localeCompare(b.name, 'en');
}

function isPrivate(member: ts.ClassElement): boolean {
  if (!member.name) return false;
  return (
    ts.isPrivateIdentifier(member.name) || !!(ts.getCombinedModifierFlags(member) & ts.ModifierFlags.Private)
  );
}

/** The top-level statements of this package that declare the symbol. */
function ownStatements({ declarations = [] }: ts.Symbol): ts.Node[] {
  return declarations
    .map((node) => (ts.isVariableDeclaration(node) ? node.parent.parent : node))
    .filter((node) => node.parent && ts.isSourceFile(node.parent) && node.parent.fileName.startsWith(dist));
}
